#include "host/train/fit.h"

#include <math.h>
#include <stdlib.h>

#include "host/train/order.h"
#include "host/train/plan.h"
#include "host/train/score.h"

static ff_status fit_one_model(const ff_site *site, const ff_survey *surveys, int model,
                               const double *earlier, double *records, ff_error *error) {
    const size_t width = ff_record_width(site->layout);
    ff_order *orders = malloc(((size_t)site->batch.units + 1) * sizeof *orders);
    if (!orders)
        return FF_NO_MEMORY(error);
    int count = 0;
    for (int unit = 0; unit < site->batch.units; unit++)
        if (surveys[unit].status == FF_UNIT_OK)
            orders[count++] = (ff_order){.unit = unit,
                                         .from = earlier ? earlier + (size_t)unit * width : NULL,
                                         .record = records + (size_t)unit * width};
    const ff_status status =
        ff_run_orders(site, surveys, model, FF_FIT_AND_ASSESS, orders, count, error);
    free(orders);
    return status;
}

/* An override that the file shows, but this unit does not use, repeats the shared value. */
static void show_overrides(const ff_layout *layout, double *record) {
    const int parts[] = {FF_VALUES, ff_low_at(layout), ff_high_at(layout), ff_evidence_at(layout)};
    for (int k = 0; !layout->general && k < FF_NAMED; k++) {
        const int shared = ff_parameters[k].overrides;
        const bool repeat = shared >= 0 && layout->shown[k] && isnan(record[FF_VALUES + k]);
        for (int i = 0; repeat && i < FF_COUNT(parts); i++)
            record[parts[i] + k] = record[parts[i] + shared];
    }
}

static ff_status fit_surveyed(const ff_site *site, const ff_survey *surveys, const double *earlier,
                              double *records, ff_error *error) {
    const size_t width = ff_record_width(site->layout);
    const uint32_t models = ff_plan_models(site->config, &site->batch.info);
    const int simplest = __builtin_ctz(models);
    for (int unit = 0; unit < site->batch.units; unit++)
        ff_record_clear(site->layout, records + (size_t)unit * width, surveys[unit].status,
                        simplest);
    FF_TRY(models == 1u << simplest
               ? fit_one_model(site, surveys, simplest, earlier, records, error)
               : ff_select_models(site, surveys, models, earlier, records, error));
    for (int unit = 0; unit < site->batch.units; unit++)
        show_overrides(site->layout, records + (size_t)unit * width);
    return ff_score_batch(site, surveys, records, error);
}

ff_status ff_fit_batch(const ff_site *site, const double *earlier, double *records,
                       ff_error *error) {
    const ff_batch *batch = &site->batch;
    ff_survey *surveys = calloc((size_t)batch->units + 1, sizeof *surveys);
    int *windows = malloc(((size_t)batch->windows + 1) * sizeof *windows);
    double *spare = malloc(((size_t)batch->windows + 1) * sizeof *spare);
    ff_status status = surveys && windows && spare ? FF_OK : FF_NO_MEMORY(error);
    if (status == FF_OK) {
#pragma omp parallel for schedule(dynamic, 16)                                                     \
    num_threads(site->backend->threads) if (batch->units > 16)
        for (int unit = 0; unit < batch->units; unit++)
            ff_survey_unit(site, unit, windows, spare, &surveys[unit]);
        status = fit_surveyed(site, surveys, earlier, records, error);
    }
    free(surveys);
    free(windows);
    free(spare);
    return status;
}
