/* Stage 1: exact models on the record as it stands. Simulated units end here. */
#include "host/fit/plan.h"
#include "host/fit/score.h"
#include "host/fit/select.h"
#include "host/fit/unit_fit.h"
#include "host/train/stages.h"

static int simplest_model(const ff_fit_setup *setup) { return __builtin_ctz(setup->exact_models); }

/* A pilot is cheap only with a quadratic cost and Levenberg-Marquardt. It is safe only where the
 * `expected` model can take a unit that it turns away. */
static bool has_pilots(const ff_fit_setup *setup) {
    return setup->may_expect && ff_models[simplest_model(setup)].cost == FF_COST_QUADRATIC &&
           ff_may_use_levenberg(setup->staged->config);
}

/* Decides where each unit joins the choice of models, and leaves the pilots' fits in `results`. A
 * unit with an earlier result needs no pilot: it goes the way that it went then. */
static ff_status choose_entries(const ff_fit_setup *setup, ff_unit_list units, ff_unit_fit *pilots,
                                ff_entry_point *entry, ff_result *results, ff_error *error) {
    int count = 0;
    FF_EACH_UNIT (unit, units) {
        const bool known = setup->earlier && ff_result_ok(&setup->earlier[unit]);
        const int spare =
            setup->stats[unit].training.count - ff_pilot_windows(&setup->staged->batch.info);
        if (!has_pilots(setup) || (known && setup->earlier[unit].model != FF_EXPECTED))
            entry[unit] = FF_FROM_THE_START;
        else if (!known)
            pilots[count++] = (ff_unit_fit){.unit = unit,
                                            .skip_count = spare > FF_PILOT_VECTOR ? spare : 0,
                                            .result = &results[unit]};
    }
    FF_TRY(ff_fit_units(setup->staged, setup->stats, simplest_model(setup), FF_ONE_START, pilots,
                        count, error));
    for (const ff_unit_fit *pilot = pilots; pilot < pilots + count; pilot++)
        if (pilot->at_noise_floor)
            entry[pilot->unit] = pilot->skip_count ? FF_FROM_A_PILOT
                                 : pilot->exact    ? FF_EXACT_ALREADY
                                                   : FF_AT_NOISE_FLOOR_ALREADY;
    return FF_OK;
}

static ff_status fit_entrants(const ff_fit_setup *setup, ff_unit_list units,
                              const ff_entry_point *entry, ff_unit_list entrants,
                              const ff_exact_fits *exact, ff_error *error) {
    FF_TRY(ff_select_models(setup->staged, setup->stats, setup->exact_models, entry, setup->earlier,
                            exact->result, error));
    FF_EACH_UNIT (unit, units) {
        exact->fitted[unit] = entry[unit] != FF_LEFT_ALONE;
        if (exact->fitted[unit])
            ff_unit_list_add(&entrants, unit);
    }
    return ff_score_units(setup->staged, setup->stats, entrants, &(ff_score_plan){0}, exact->result,
                          exact->residuals, error);
}

ff_status ff_fit_as_recorded(const ff_fit_setup *setup, ff_unit_list units,
                             const ff_exact_fits *exact, ff_error *error) {
    const ff_batch *batch = &setup->staged->batch;
    if (!setup->exact_models)
        return FF_OK;
    ff_unit_fit *pilots = calloc((size_t)units.count + 1, sizeof *pilots);
    ff_entry_point *entry = calloc((size_t)batch->units + 1, sizeof *entry); /* FF_LEFT_ALONE */
    const ff_unit_list entrants = ff_unit_list_for(batch);
    ff_status status = pilots && entry && entrants.unit
                           ? choose_entries(setup, units, pilots, entry, exact->result, error)
                           : FF_NO_MEMORY(error);
    if (status == FF_OK)
        status = fit_entrants(setup, units, entry, entrants, exact, error);
    free(pilots);
    free(entry);
    free(entrants.unit);
    return status;
}
