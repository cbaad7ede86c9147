#include "host/train/fit.h"

#include <math.h>
#include <stdlib.h>

#include "host/train/plan.h"
#include "host/train/score.h"
#include "host/train/unit_fit.h"

static ff_status fit_one_model(const ff_staged_batch *staged, const ff_unit_stats *batch_stats,
                               int model, const ff_result *earlier, ff_result *results,
                               ff_error *error) {
    ff_unit_fit *fits = malloc(((size_t)staged->batch.units + 1) * sizeof *fits);
    if (!fits)
        return FF_NO_MEMORY(error);
    int count = 0;
    for (int unit = 0; unit < staged->batch.units; unit++)
        if (batch_stats[unit].status == FF_UNIT_OK)
            fits[count++] = (ff_unit_fit){
                .unit = unit, .from = earlier ? &earlier[unit] : NULL, .result = &results[unit]};
    const ff_status status =
        ff_fit_units(staged, batch_stats, model, FF_FIT_AND_ASSESS, fits, count, error);
    free(fits);
    return status;
}

/* An override that the file shows, but this unit does not use, repeats the shared value. */
static void show_overrides(const ff_layout *layout, ff_result *result) {
    for (int k = 0; !layout->general && k < FF_NAMED; k++) {
        const int shared = ff_parameters[k].overrides;
        if (shared >= 0 && layout->shown[k] && isnan(result->theta[k])) {
            result->theta[k] = result->theta[shared];
            result->interval[k] = result->interval[shared];
        }
    }
}

static ff_status fit_and_score(const ff_staged_batch *staged, const ff_unit_stats *batch_stats,
                               const ff_result *earlier, ff_result *results, ff_error *error) {
    const uint32_t models = ff_plan_models(staged->config, &staged->batch.info);
    const int simplest = __builtin_ctz(models);
    for (int unit = 0; unit < staged->batch.units; unit++)
        ff_result_clear(staged->layout, &results[unit], batch_stats[unit].status, simplest);
    FF_TRY(models == 1u << simplest
               ? fit_one_model(staged, batch_stats, simplest, earlier, results, error)
               : ff_select_models(staged, batch_stats, models, earlier, results, error));
    for (int unit = 0; unit < staged->batch.units; unit++)
        show_overrides(staged->layout, &results[unit]);
    return ff_score_batch(staged, batch_stats, results, error);
}

ff_status ff_fit_batch(const ff_staged_batch *staged, const ff_result *earlier, ff_result *results,
                       ff_error *error) {
    const ff_batch *batch = &staged->batch;
    ff_unit_stats *batch_stats = calloc((size_t)batch->units + 1, sizeof *batch_stats);
    int *windows = malloc(((size_t)batch->windows + 1) * sizeof *windows);
    double *spare = malloc(((size_t)batch->windows + 1) * sizeof *spare);
    ff_status status = batch_stats && windows && spare ? FF_OK : FF_NO_MEMORY(error);
    if (status == FF_OK) {
#pragma omp parallel for schedule(dynamic, 16)                                                     \
    num_threads(staged->backend->threads) if (batch->units > 16)
        for (int unit = 0; unit < batch->units; unit++)
            ff_unit_stats_gather(staged, unit, windows, spare, &batch_stats[unit]);
        status = fit_and_score(staged, batch_stats, earlier, results, error);
    }
    free(batch_stats);
    free(windows);
    free(spare);
    return status;
}
