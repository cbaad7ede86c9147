/* Finding units in a model file by name. The usual case, the same order, needs no index. */
#include <stdlib.h>
#include <string.h>

#include "host/io/model.h"

enum { BLOCK = 1024 };

typedef struct {
    int64_t row;
    int unit;
} request;

static int by_hash(const void *a, const void *b) {
    const ff_name_entry *x = a, *y = b;
    return (x->hash > y->hash) - (x->hash < y->hash);
}

static int by_row(const void *a, const void *b) {
    const request *x = a, *y = b;
    return (x->row > y->row) - (x->row < y->row);
}

static uint64_t name_hash(const char *name) { return ff_hash(name, strlen(name), 0); }

static ff_status build_index(ff_model_file *model, ff_names *spare, ff_error *error) {
    model->index = calloc((size_t)model->units, sizeof *model->index);
    if (!model->index)
        return FF_NO_MEMORY(error);
    for (int64_t first = 0; first < model->units; first += BLOCK) {
        ff_names_clear(spare);
        FF_TRY(ff_model_names(model, false, first,
                              model->units - first < BLOCK ? model->units - first : BLOCK, spare,
                              error));
        for (size_t i = 0; i < spare->count; i++)
            model->index[(size_t)first + i] =
                (ff_name_entry){name_hash(ff_name(spare, i)), first + (int64_t)i};
    }
    qsort(model->index, (size_t)model->units, sizeof *model->index, by_hash);
    return FF_OK;
}

/* The row where each unit should be, or -1, in the order of the rows. */
static ff_status locate(ff_model_file *model, const ff_batch *batch, request *requests,
                        ff_names *spare, ff_error *error) {
    bool aligned = !model->index && batch->first_unit + batch->units <= model->units;
    if (aligned)
        FF_TRY(ff_model_names(model, false, batch->first_unit, batch->units, spare, error));
    for (size_t i = 0; aligned && i < (size_t)batch->units; i++)
        aligned = strcmp(ff_name(spare, i), ff_name(&batch->names, i)) == 0;
    if (!aligned && !model->index)
        FF_TRY(build_index(model, spare, error));
    for (int unit = 0; unit < batch->units; unit++) {
        const ff_name_entry key = {name_hash(ff_name(&batch->names, (size_t)unit)),
                                   batch->first_unit + unit};
        const ff_name_entry *found =
            aligned ? &key : bsearch(&key, model->index, (size_t)model->units, sizeof key, by_hash);
        requests[unit] = (request){found ? found->row : -1, unit};
    }
    qsort(requests, (size_t)batch->units, sizeof *requests, by_row);
    return FF_OK;
}

static void convert(const ff_layout *from_layout, const ff_result *from, const ff_layout *layout,
                    ff_result *to) {
    const ff_cost cost = ff_result_cost(from);

    const int width = ff_layout_theta(layout, cost);
    const bool same_network = from_layout->width == layout->width &&
                              from_layout->depth == layout->depth &&
                              width == ff_layout_theta(from_layout, cost) &&
                              width <= layout->values + layout->network && ff_result_ok(from);
    /* A habit in other bins is of no use to a refit, the only caller with another layout. */
    ff_layout copied = *layout;
    copied.day_bins = from_layout->day_bins == layout->day_bins ? layout->day_bins : 0;
    ff_result_copy(&copied, to, from, same_network ? width - layout->values : 0);
}

/* Each read costs some fifty calls of HDF5, so one that follows on from the last reads ahead. A bad
 * row matters only if its unit is wanted, so a read that fails is tried again with fewer rows:
 * those up to the last that is wanted, and then the first alone. */
static ff_status read_block(ff_model_file *model, int64_t first, int64_t count, ff_error *error) {
    const bool follows = model->block.count > 0 && first == model->block_first + model->block.count;
    ff_error ignored = {0};
    ff_status status = FF_FAILED;
    if (follows)
        status = ff_model_read(model, first, model->units, &model->block, &ignored);
    if (status != FF_OK)
        status = ff_model_read(model, first, count, &model->block, &ignored);
    if (status != FF_OK)
        status = ff_model_read(model, first, 1, &model->block, error);
    model->block_first = first;
    if (status != FF_OK)
        model->block.count = 0;
    return status;
}

static ff_status fetch(ff_model_file *model, const ff_batch *batch, const request *requests,
                       const ff_layout *layout, ff_results *results, ff_error *error) {
    const ff_results *block = &model->block;
    for (int i = 0; i < batch->units; i++) {
        const request *r = &requests[i];
        ff_result_clear(layout, &results->unit[r->unit], FF_UNIT_UNKNOWN,
                        layout->general ? FF_GENERAL : FF_QUADRATIC);
        if (r->row < 0)
            continue;
        if (r->row < model->block_first || r->row >= model->block_first + block->count) {
            int last = i;
            while (last + 1 < batch->units && requests[last + 1].row < r->row + BLOCK)
                last++;
            FF_TRY(read_block(model, r->row, requests[last].row - r->row + 1, error));
        }
        const size_t at = (size_t)(r->row - model->block_first);
        if (strcmp(ff_name(&block->names, at), ff_name(&batch->names, (size_t)r->unit)) == 0)
            convert(&model->layout, &block->unit[at], layout, &results->unit[r->unit]);
    }
    return FF_OK;
}

ff_status ff_model_lookup(ff_model_file *model, const ff_batch *batch, const ff_layout *layout,
                          ff_results *results, ff_error *error) {
    if (layout->general != model->layout.general || layout->values != model->layout.values)
        return FF_REFUSE(error,
                         "%s is a model of %s, and the fleet is not; use the model that was fitted "
                         "to this kind of fleet",
                         model->file.path, model->layout.general ? "a general agent" : "storage");
    FF_TRY(ff_results_resize(results, layout, batch->units, error));
    request *requests = calloc((size_t)batch->units + 1, sizeof *requests);
    ff_names spare = {0};
    ff_status status =
        requests ? locate(model, batch, requests, &spare, error) : FF_NO_MEMORY(error);
    if (status == FF_OK)
        status = fetch(model, batch, requests, layout, results, error);
    ff_names_free(&spare);
    free(requests);
    return status;
}
