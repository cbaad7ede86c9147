#include "host/run/tables.h"

#include <stdlib.h>

#include "host/import/containers/unpack.h"
#include "host/util/atomic_file.h"

static int count_of(const char *const *list) {
    int count = 0;
    while (list && list[count])
        count++;
    return count;
}

ff_tables *ff_tables_of_paths(const char *const *paths, const char *const *prices) {
    const int count = count_of(paths), price_count = count_of(prices);
    ff_tables *tables =
        calloc(1, sizeof *tables + (size_t)(count + price_count) * sizeof(ff_table));
    if (!tables)
        return NULL;
    ff_table *list = (ff_table *)(tables + 1);
    for (int i = 0; i < count + price_count; i++)
        list[i].name = i < count ? paths[i] : prices[i - count];
    *tables = (ff_tables){.size = sizeof *tables,
                          .table = list,
                          .count = count,
                          .price_table = list + count,
                          .price_count = price_count};
    return tables;
}

ff_status ff_tables_check_output(const ff_tables *tables, const char *other, const char *output,
                                 bool force, ff_error *error) {
    for (int i = 0;
         tables->table && i < tables->count + (tables->price_table ? tables->price_count : 0);
         i++) {
        const ff_given_table given = ff_given_table_at(tables, i);
        FF_TRY(ff_output_check(
            output, (const char *const[]){ff_given_as_file(given) ? given.table->name : NULL, NULL},
            true, error));
    }
    return ff_output_check(output, (const char *const[]){other, NULL}, force, error);
}

ff_known_grid ff_grid_of_model(const ff_model_file *model) {
    const int64_t step = llround(3600.0 * model->layout.step_hours);
    return (ff_known_grid){model->file.path, step, step * model->layout.window_steps,
                           model->layout.timezone};
}
