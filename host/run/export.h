/* The two tables of `export`. Each binds its columns and adds its rows to a table that the caller
 * closes. */
#ifndef FF_HOST_RUN_EXPORT_H
#define FF_HOST_RUN_EXPORT_H

#include "host/util/table_out.h"

/* A model file, with a row for each unit. */
ff_status ff_export_model(const char *path, ff_table_out *table, ff_error *error);

/* A fleet or a forecast, with a row for each step of each window. */
ff_status ff_export_fleet(const char *path, ff_table_out *table, ff_error *error);

#endif
