/* The tables that a public call is given. */
#ifndef FF_HOST_RUN_TABLES_H
#define FF_HOST_RUN_TABLES_H

#include "host/import/import.h"
#include "host/io/model.h"
#include "host/util/scratch_place.h"

/* From lists of paths that end with NULL; `prices` may be NULL. NULL if memory is short; free() it.
 */
ff_tables *ff_tables_of_paths(const char *const *paths, const char *const *prices);

/* What a model remembers of its fleet's steps, windows and time zone. */
ff_known_grid ff_grid_of_model(const ff_model_file *model);

/* As ff_output_check, with the tables and `other`, which may be NULL, as the inputs. */
ff_status ff_tables_check_output(const ff_tables *tables, const char *other, const char *output,
                                 bool force, ff_error *error);

#endif
