#ifndef FF_HOST_SUMMARY_H
#define FF_HOST_SUMMARY_H

#include "host/base/hooks.h"
#include "host/report/census.h"

/* Describes a model file in words, and completes `summary`, whose `seconds` and `resumed` are those
 * of the run that made it, or zero. Returns FF_PARTIAL if units failed. */
ff_status ff_summarise(const char *path, const ff_hooks *hooks, ff_summary *summary,
                       ff_error *error);

/* Appends what the data leaves open about parameter k, such as "has no upper limit in 3 units";
 * returns false if nothing. */
bool ff_describe_doubt(const ff_census *census, int k, ff_text *text);

#endif
