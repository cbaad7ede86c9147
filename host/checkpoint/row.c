#include "host/checkpoint/row.h"

size_t ff_row_width(const ff_layout *layout) {
    return 2 + FF_METRICS + 4 * (size_t)layout->values + (size_t)layout->network;
}

void ff_row_pack(const ff_layout *layout, const ff_result *result, double *row) {
    *row++ = result->status;
    *row++ = result->model;
    for (int m = 0; m < FF_METRICS; m++)
        *row++ = ff_metric_get(&result->metric, ff_metric_table[m]);
    for (int k = 0; k < layout->values + layout->network; k++)
        *row++ = result->theta[k];
    for (int k = 0; k < layout->values; k++, row++) {
        row[0] = result->interval[k].low;
        row[layout->values] = result->interval[k].high;
        row[2 * layout->values] = result->interval[k].evidence;
    }
}

bool ff_row_unpack(const ff_layout *layout, const double *row, ff_result *result) {
    if (!(row[0] >= 0 && row[0] < FF_UNIT_STATUSES && row[1] >= 0 && row[1] < FF_MODELS))
        return false;
    result->status = (ff_unit_status)*row++;
    result->model = (ff_model_kind)*row++;
    for (int m = 0; m < FF_METRICS; m++)
        ff_metric_set(&result->metric, ff_metric_table[m], *row++);
    for (int k = 0; k < layout->values + layout->network; k++)
        result->theta[k] = *row++;
    for (int k = 0; k < layout->values; k++, row++)
        result->interval[k] =
            (ff_confidence){row[0], row[layout->values], ff_evidence_from(row[2 * layout->values])};
    return ff_layout_theta(layout, ff_result_cost(result)) <= layout->values + layout->network;
}
