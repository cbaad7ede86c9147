#include "host/simulate/random_fleet.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "host/forecast/dispatch.h"
#include "kernels/random.h"

#define PAPER_POWER 0.5
#define FIRST_START 1704067200.0 /* 2024-01-01T00:00Z */

static double normal(uint64_t *random) {
    const double radius = sqrt(-2.0 * log(random_between(random, 0.0, 1.0)));
    return radius * cos(random_between(random, 0.0, 2.0 * M_PI));
}

static double bump(double hour, double centre, double width) {
    const double distance = remainder(hour - centre, 24.0) / width;
    return exp(-0.5 * distance * distance);
}

/* Morning and evening peaks over a night trough, scaled by the day's level, with persistent noise,
 * a solar dip that now and then turns negative, and rare spikes. */
void ff_draw_prices(uint64_t *random, int steps, double step_hours, double *price) {
    const double memory = exp(-step_hours / 2.0);
    double noise = normal(random), level = 0.0, morning = 0.0, evening = 0.0, solar = 0.0;
    for (int t = 0, day = -1; t < steps; t++) {
        const double hour = (t + 0.5) * step_hours;
        if ((int)(hour / 24.0) != day) {
            day = (int)(hour / 24.0);
            level = 32.0 * exp(0.3 * normal(random));
            morning = random_between(random, 0.1, 0.7);
            evening = random_between(random, 0.3, 1.3);
            solar = pow(random_between(random, 0.0, 1.0), 6.0) * 1.5;
        }
        noise = memory * noise + sqrt(1.0 - memory * memory) * normal(random);
        const double shape = 1.0 - 0.3 * bump(hour, 3.5, 2.5) + morning * bump(hour, 8.0, 1.5) +
                             evening * bump(hour, 18.5, 2.0);
        price[t] = level * (shape * exp(0.2 * noise) - solar * bump(hour, 13.0, 2.0));
        if (random_between(random, 0.0, 1.0) < 0.02)
            price[t] += level * exp(0.8 * normal(random));
    }
}

void ff_draw_unit(uint64_t *random, int model, double power, double *theta) {
    for (int k = 0; k < FF_NAMED; k++)
        theta[k] = ff_parameters[k].fallback;
    const double capacity = power * floor(random_between(random, 1.0, 5.0)),
                 per_size = PAPER_POWER / power;
    const double first = random_between(random, 0.0, 20.0);
    theta[FF_DISCHARGE_CURVATURE] = random_between(random, 0.0, 20.0) * per_size;
    theta[FF_EFFICIENCY] = random_between(random, 0.8, 1.0);
    theta[FF_POWER_MAX] = power;
    theta[FF_ENERGY_MIN] = model == FF_QUADRATIC ? -0.5 * capacity : 0.0;
    theta[FF_ENERGY_MAX] = theta[FF_ENERGY_MIN] + capacity;
    if (model == FF_SOC) {
        theta[FF_SOC_CURVATURE] = theta[FF_TERMINAL_CURVATURE] = first * per_size;
        theta[FF_SOC_TARGET] = power;
    } else {
        theta[FF_DISCHARGE_COST] = first;
    }
    if (model != FF_PLANT)
        return;
    theta[FF_CHARGE_CURVATURE] = random_between(random, 0.0, 20.0) * per_size;
    theta[FF_TERMINAL_VALUE] = random_between(random, 0.4, 1.0);
    for (int k = FF_OFFSET_COS1; k <= FF_OFFSET_SIN2; k++)
        theta[k] = random_between(random, -4.0, 4.0);
}

ff_status ff_draw_plan(const ff_config *config, const ff_fleet_info *prices, ff_fleet_info *info,
                       int *model, ff_error *error) {
    const int asked = config->simulate.steps,
              steps = asked    ? asked
                      : prices ? prices->steps
                               : 24,
              windows = config->simulate.windows;
    *model = config->model.kind == FF_AUTO ? FF_QUADRATIC : config->model.kind;
    if (*model > FF_PLANT)
        return FF_REFUSE(
            error,
            "simulate draws quadratic, soc or plant units; choose one of those with --model");
    if (config->simulate.holdout > windows)
        return FF_REFUSE(
            error,
            "--holdout %d is more than the %d windows of a unit; lower it, or raise --windows",
            config->simulate.holdout, windows);
    if ((int64_t)windows * steps > FF_MAX_UNIT_VALUES)
        return FF_REFUSE(error, "a unit may have up to %d steps in all; lower --windows or --steps",
                         FF_MAX_UNIT_VALUES);
    if (prices && steps > prices->steps)
        return FF_REFUSE(error,
                         "--steps %d is more than the %d in a window of the price file; lower it",
                         steps, prices->steps);
    *info = (ff_fleet_info){.units = config->simulate.units,
                            .windows = (int64_t)config->simulate.units * windows,
                            .steps = steps,
                            .step_hours = prices                       ? prices->step_hours
                                          : steps > 24 && steps <= 288 ? 24.0 / steps
                                                                       : 1.0,
                            .has = {[FF_SERIES_INITIAL_ENERGY] = *model != FF_QUADRATIC,
                                    [FF_SERIES_HOLDOUT] = true,
                                    [FF_SERIES_START] = !prices || prices->has[FF_SERIES_START]}};
    ff_set_channels(info, 2);
    return FF_OK;
}

static uint64_t stream_of(const ff_config *config, int64_t unit, int purpose) {
    const int64_t key[] = {unit, purpose};
    return ff_hash(key, sizeof key, config->run.seed);
}

static void draw_windows(const ff_staged_batch *staged, int model,
                         const ff_price_windows *real_prices, int unit, ff_result *result) {
    const ff_batch *batch = &staged->batch;
    const ff_config *config = staged->config;
    const int steps = batch->info.steps, windows = config->simulate.windows;
    uint64_t random = stream_of(config, batch->first_unit + unit, 0);
    const double size = exp(random_between(&random, log(0.005), log(3000.0)));
    double *theta = result->theta;
    ff_result_clear(staged->layout, result, FF_UNIT_OK, model);
    ff_draw_unit(&random, model, config->simulate.mixed_sizes ? size : config->simulate.power,
                 theta);
    for (int k = 0; k < FF_NAMED; k++) {
        theta[k] = ff_parameter_is(k, FF_IS_DAILY_OFFSET) && !batch->info.has[FF_SERIES_START]
                       ? 0.0
                       : theta[k];
        theta[k] = isnan(config->parameter[k].fixed) ? theta[k] : config->parameter[k].fixed;
    }
    theta[FF_EXCLUSIVE] = ff_config_held(config, FF_EXCLUSIVE) > 0.0;
    theta[FF_HABIT_WEIGHT] = 0.0;
    const int offset = real_prices ? (int)(random_bits(&random) % (uint64_t)real_prices->count) : 0;
    for (int i = 0; i < windows; i++) {
        const int w = unit * windows + i;
        double *price = ff_batch_values(batch, FF_SERIES_PRICE, w);
        if (real_prices)
            memcpy(price,
                   ff_batch_row(batch, real_prices->price, (offset + i) % real_prices->count),
                   (size_t)steps * sizeof *price);
        else
            ff_draw_prices(&random, steps, batch->info.step_hours, price);
        batch->series[FF_SERIES_START][w] =
            real_prices
                ? real_prices->start[(offset + i) % real_prices->count]
                : FIRST_START + i * ceil(steps * batch->info.step_hours / 24.0 - 1e-9) * FF_DAY;
        batch->series[FF_SERIES_HOLDOUT][w] = i >= windows - config->simulate.holdout;
        batch->series[FF_SERIES_INITIAL_ENERGY][w] =
            batch->info.has[FF_SERIES_INITIAL_ENERGY]
                ? 0.5 * (theta[FF_ENERGY_MIN] + theta[FF_ENERGY_MAX])
                : 0.0;
    }
}

/* What a meter would show: the solver's last traces become zero, and noise is added. */
static void observe(const ff_staged_batch *staged, int unit, const double *theta,
                    const ff_schedules *schedules) {
    const ff_batch *batch = &staged->batch;
    const ff_config *config = staged->config;
    const double noise =
        config->simulate.noise *
        (config->simulate.mixed_sizes ? theta[FF_POWER_MAX] / config->simulate.power : 1.0);
    uint64_t random = stream_of(config, batch->first_unit + unit, 1);
    const size_t each = (size_t)config->simulate.windows * (size_t)batch->info.steps;
    for (size_t i = (size_t)unit * each; i < (size_t)(unit + 1) * each; i++)
        for (int channel = 0; channel < 2; channel++) {
            const double flow = schedules->output[channel][i];
            ff_batch_observed(batch, channel)[i] =
                (flow < 1e-8 * theta[FF_POWER_MAX] ? 0.0 : flow) +
                (noise > 0.0 ? noise * normal(&random) : 0.0);
        }
}

ff_status ff_draw_batch(ff_staged_batch *staged, int model, const ff_price_windows *real_prices,
                        int64_t first, int units, ff_results *truth, ff_error *error) {
    ff_batch *batch = &staged->batch;
    const int windows = staged->config->simulate.windows;
    ff_staged_release(staged);
    FF_TRY(ff_batch_resize(batch, units, units * windows, error));
    FF_TRY(ff_results_resize(truth, staged->layout, units, error));
    batch->first_unit = first;
    for (int unit = 0; unit <= units; unit++) {
        char name[32];
        batch->first_window[unit] = unit * windows;
        ff_format(name, sizeof name, "unit-%06" PRId64, first + unit);
        if (unit < units && !ff_names_add(&batch->names, name, strlen(name)))
            return FF_NO_MEMORY(error);
    }
#pragma omp parallel for num_threads(staged->backend->threads)
    for (int unit = 0; unit < units; unit++)
        draw_windows(staged, model, real_prices, unit, &truth->unit[unit]);
    ff_batch_finish(batch);
    FF_TRY(ff_staged_require(staged, error));
    ff_schedules schedules;
    ff_status status = ff_forecast_batch(staged, truth->unit, &schedules, error);
    for (int w = 0; status == FF_OK && w < batch->windows; w++)
        if (schedules.outcome[w] != FF_SOLVED)
            status = FF_REFUSE(
                error,
                "the drawn unit %s has no solution; check the parameters that the config fixes",
                ff_name(&batch->names, (size_t)(w / windows)));
    ff_staged_release(staged);
    const int observed = status == FF_OK ? units : 0;
#pragma omp parallel for num_threads(staged->backend->threads)
    for (int unit = 0; unit < observed; unit++)
        observe(staged, unit, truth->unit[unit].theta, &schedules);
    ff_schedules_free(&schedules);
    return status;
}
