/* What a refit changed. */
#ifndef FF_HOST_REPORT_CHANGES_H
#define FF_HOST_REPORT_CHANGES_H

#include "host/io/model.h"
#include "host/util/hooks.h"

/* Lists the units of the model at `path` that are new, have newly failed, or have a rating or a
 * parameter that has left its interval in `earlier`, and whose new interval excludes its old value.
 */
ff_status ff_describe_changes(const char *path, ff_model_file *earlier, const ff_hooks *hooks,
                              ff_error *error);

#endif
