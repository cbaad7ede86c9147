/* A register as a model: a what-if that a user wrote, or the table that `export` writes. */
#ifndef FF_HOST_IO_MODEL_TABLE_H
#define FF_HOST_IO_MODEL_TABLE_H

#include "host/register/register.h"

/* Whether a model at that path would be read as a table. Its content decides, and not its name. */
bool ff_is_model_table(const char *path);

/* Close the table whatever the status. */
ff_status ff_model_table_open(ff_register *table, const char *path, ff_layout *layout,
                              ff_error *error);

/* Fills `results`, which has its size already, from the rows from `first` on. */
ff_status ff_model_table_read(const ff_register *table, const ff_layout *layout, int64_t first,
                              ff_results *results, ff_error *error);

/* Gives the warnings that a forecast from the table calls for: of units that it cannot forecast,
 * and of what it does not hold. A table that is not open has none. */
void ff_model_table_warn(const ff_register *table, const ff_hooks *hooks);

/* Gives only the warnings of its reader. */
void ff_model_table_remark(const ff_register *table, const ff_hooks *hooks);

/* Whether it gives the size of its units' errors. It never gives their correlation. */
bool ff_model_table_has_errors(const ff_register *table);

/* A row as the reference of `screen`. `result` comes with a price taker that has the unit's own
 * limits, which stands in for blank cells and for required values that have no column. */
void ff_model_table_refer(const ff_register *table, const ff_layout *layout, int64_t row,
                          ff_result *result);

#endif
