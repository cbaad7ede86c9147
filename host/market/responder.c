#include "host/market/responder.h"

#include <stdlib.h>
#include <string.h>

#include "host/backend/blas.h"
#include "host/forecast/solver_choice.h"

enum { RESPONSE_VALUES = 1 << 19 };

ff_status ff_responder_open(ff_responder *r, const ff_layout *layout, const ff_result *fitted,
                            const char **names, int units, const ff_config *config,
                            const ff_hooks *hooks, ff_error *error) {
    *r = (ff_responder){.config = *config, .units = units, .name = names, .fitted = fitted};
    const ff_solver_needs simplest = {.cost = FF_COST_QUADRATIC, .steps = 1, .responses = true};
    if (ff_choose_solver(config, simplest, NULL, NULL) != FF_OK)
        return FF_REFUSE(error, "tariff and clear run on the chain solver; leave out --kkt dense");
    FF_TRY(ff_backend_from_config(&r->backend, &r->config, hooks, error));
    FF_TRY(ff_backend_load_blas(&r->backend, 1, error));
    ff_staged_init(&r->staged, &r->config, &r->backend, layout, 0);
    const size_t count = (size_t)units, width = (size_t)layout->values + (size_t)layout->network;
    r->smoothed = calloc(count, sizeof *r->smoothed);
    r->rollout = calloc(count, sizeof *r->rollout);
    r->thetas = calloc(count * (width + 1), sizeof *r->thetas);
    if (!r->smoothed || !r->rollout || !r->thetas)
        return FF_NO_MEMORY(error);
    r->rating = r->thetas + count * width;
    for (size_t unit = 0; unit < count; unit++) {
        const double *theta = fitted[unit].theta;
        if (fitted[unit].model == FF_ICNN_WINDOW)
            return FF_REFUSE(error,
                             "the unit '%.200s' has the model icnn-window, which the chain solver "
                             "cannot take; refit it with another",
                             names[unit]);
        r->smoothed[unit] = fitted[unit];
        r->smoothed[unit].theta = memcpy(r->thetas + unit * width, theta, width * sizeof *theta);
        r->total_rating += r->rating[unit] =
            fmin(fmax(ff_parameter_in_force(theta, FF_CHARGE_MAX),
                      ff_parameter_in_force(theta, FF_DISCHARGE_MAX)),
                 12.0 * (theta[FF_ENERGY_MAX] - theta[FF_ENERGY_MIN]));
    }
    ff_responder_rewind(r);
    return FF_OK;
}

void ff_responder_rewind(ff_responder *r) {
    for (int unit = 0; unit < r->units; unit++)
        r->rollout[unit] = (ff_rollout){.result = &r->fitted[unit], .name = r->name[unit]};
}

void ff_responder_close(ff_responder *r) {
    ff_staged_free(&r->staged);
    ff_backend_close(&r->backend);
    free(r->smoothed);
    free(r->rollout);
    free(r->thetas);
    free(r->surcharge);
}

ff_status ff_responder_move(ff_responder *r, double start, int steps, double hours,
                            ff_error *error) {
    if (steps > FF_MOST_MARKET_STEPS)
        return FF_REFUSE(error,
                         "a window has %d steps, and the limit here is %d; use a longer --step",
                         steps, FF_MOST_MARKET_STEPS);
    ff_batch *batch = &r->staged.batch;
    ff_staged_release(&r->staged);
    batch->info =
        (ff_fleet_info){.steps = steps,
                        .step_hours = hours,
                        .has = {[FF_SERIES_INITIAL_ENERGY] = true, [FF_SERIES_START] = true}};
    FF_TRY(ff_batch_resize(batch, r->units, r->units, error));
    for (int unit = 0; unit < r->units; unit++) {
        batch->first_window[unit] = unit;
        batch->series[FF_SERIES_START][unit] = start;
        ff_rollout_enter(&r->rollout[unit], &r->config, r->staged.layout, batch, unit, NAN);
    }
    batch->first_window[r->units] = r->units;
    ff_batch_finish(batch);
    const size_t width = (size_t)steps, values = (size_t)r->units * width;
    r->steps = steps;
    r->hours = hours;
    r->surcharged = false;
    free(r->surcharge);
    r->surcharge =
        calloc((FF_SURCHARGES + FF_OUT_VALUE) * values + width * (width + 1), sizeof(double));
    if (!r->surcharge)
        return FF_NO_MEMORY(error);
    for (size_t x = 0; x < FF_OUT_VALUE; x++)
        r->flow[x] = r->surcharge + (FF_SURCHARGES + x) * values;
    r->total = r->flow[FF_OUT_ENERGY] + values;
    r->slope = r->total + width;
    return FF_OK;
}

static ff_status take_unit(const ff_responder *r, int unit, const ff_schedules *found, size_t slot,
                           ff_error *error) {
    const size_t steps = (size_t)r->steps;
    if (found->outcome[slot] != FF_SOLVED)
        return FF_FAIL(error, FF_FAILED,
                       "the unit '%.200s' has no forecast at some prices (outcome %d); check it "
                       "with predict, and leave it out of the model",
                       r->name[unit], found->outcome[slot]);
    for (int x = 0; x < FF_OUT_VALUE; x++)
        memcpy(r->flow[x] + (size_t)unit * steps, found->output[x] + slot * steps,
               steps * sizeof(double));
    ff_rollout_keep(&r->rollout[unit], r->flow[FF_OUT_ENERGY] + (size_t)unit * steps, r->steps);
    for (size_t t = 0; t < steps; t++)
        r->total[t] += ff_forecast_power(found, slot * steps + t);
    const double share = 1.0 - r->fitted[unit].theta[FF_HABIT_WEIGHT];
    for (size_t at = 0; found->response && at < steps * steps; at++)
        r->slope[at] += share * found->response[slot * steps * steps + at];
    return FF_OK;
}

static ff_status respond_in_chunks(ff_responder *r, ff_dispatch_query *queries, bool with_slope,
                                   ff_error *error) {
    const int chunk = with_slope && !r->backend.gpu[0]
                          ? 8 + RESPONSE_VALUES / r->steps / r->steps
                          : 8 + 64 * RESPONSE_VALUES / r->steps / r->steps;
    for (int first = 0; first < r->units; first += chunk) {
        const int count = r->units - first < chunk ? r->units - first : chunk;
        ff_schedules found;
        ff_status status =
            ff_forecast_run(&r->staged, queries + first, count,
                            with_slope ? FF_WITH_RESPONSE : FF_OUT_VALUE, &found, error);
        for (int unit = first; status == FF_OK && unit < first + count; unit++)
            status = take_unit(r, unit, &found, (size_t)queries[unit].slot, error);
        ff_schedules_free(&found);
        FF_TRY(status);
    }
    return FF_OK;
}

ff_status ff_respond(ff_responder *r, const double *price, double smoothing, bool with_slope,
                     ff_error *error) {
    const size_t steps = (size_t)r->steps;
    ff_staged_release(&r->staged);
    for (size_t unit = 0; unit < (size_t)r->units; unit++) {
        memcpy(r->staged.batch.series[FF_SERIES_PRICE] + unit * steps, price,
               steps * sizeof *price);
        r->smoothed[unit].theta[FF_SOFTNESS] =
            fmax(r->fitted[unit].theta[FF_SOFTNESS], smoothing * r->rating[unit]);
    }
    FF_TRY(ff_staged_require(&r->staged, error));
    r->staged.windows.surcharge =
        r->surcharged ? ff_arena_input(&r->staged.arena, r->surcharge,
                                       FF_SURCHARGES * steps * (size_t)r->units * sizeof(double))
                      : NULL;
    memset(r->total, 0, steps * (1 + (with_slope ? steps : 0)) * sizeof *r->total);
    r->evaluations++;
    ff_dispatch_query *queries =
        r->staged.arena.short_of_memory ? NULL : ff_queries_of_batch(&r->staged, r->smoothed);
    const ff_status status =
        queries ? respond_in_chunks(r, queries, with_slope, error) : FF_NO_MEMORY(error);
    free(queries);
    return status;
}

void ff_responder_account(const ff_responder *r, const double *price, ff_account *accounts) {
    double mean = 0.0;
    for (int t = 0; t < r->steps; t++)
        mean += price[t] / r->steps;
    for (int unit = 0; unit < r->units; unit++) {
        const double *theta = r->fitted[unit].theta;
        ff_account *own = &accounts[unit];
        double e = 0.0;
        for (int t = 0; t < r->steps; t++) {
            const size_t at = (size_t)unit * (size_t)r->steps + (size_t)t;
            const double p = r->flow[FF_OUT_CHARGE][at], d = r->flow[FF_OUT_DISCHARGE][at];
            const double wear =
                r->hours * (p * (theta[FF_CHARGE_COST] + p * theta[FF_CHARGE_CURVATURE]) +
                            d * (theta[FF_DISCHARGE_COST] + d * theta[FF_DISCHARGE_CURVATURE]));
            e = r->flow[FF_OUT_ENERGY][at];
            own->revenue += r->hours * price[t] * (d - p);
            own->discharged += r->hours * d;
            own->wear += wear;
            own->cost +=
                wear + r->hours *
                           ff_parameter_in_force(theta, t + 1 < r->steps ? FF_SOC_CURVATURE
                                                                         : FF_TERMINAL_CURVATURE) *
                           (e - theta[FF_SOC_TARGET]) * (e - theta[FF_SOC_TARGET]);
        }
        const double change =
            e - fmin(fmax(r->rollout[unit].beginning.energy, theta[FF_ENERGY_MIN]),
                     theta[FF_ENERGY_MAX]);
        own->cost -= theta[FF_TERMINAL_VALUE] * mean * change;
        own->stored += change;
    }
}

bool ff_solve_linear(const ff_responder *r, double *matrix, double *b, int n) {
    int pivots[FF_MOST_MARKET_STEPS];
    bool solved = ff_blas_solve(r->backend.scalar.blas, n, matrix, pivots, b);
    for (int i = 0; i < n; i++)
        solved = solved && isfinite(b[i]);
    return solved;
}
