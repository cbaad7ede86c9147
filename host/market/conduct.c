/* The test is of a unit's output in the dearest quarter of each window, against the reference's.
 * What the fleet as a whole falls short by, and how much its units differ, is taken to be innocent
 * (Efron's empirical null), up to a limit. A unit that cannot foresee prices runs at the wrong
 * times but no less hard, so that limit, and the markup, go by its effort: the top quarter of its
 * net power, whenever that came. */
#include "host/market/conduct.h"

#include <stdlib.h>
#include <string.h>

#include "host/util/statistics.h"

/* A window with less than this share of the reference's activity counts as an outage. It is low, so
 * that a unit which only runs more gently is still judged. */
#define IDLE 0.3
/* A shortfall is a share of the reference's output, so it means nothing unless that output is more
 * than this share of the rating in a window. Less is the solver's rounding, or next to it. */
#define LEAST_REFERENCE_OUTPUT 1e-3
/* This shortfall beyond the fleet's median is forgiven. Without it, a fleet with clean meters would
 * be flagged for differences that are significant but too small to matter. */
#define ALLOWANCE 0.01
/* The largest shortfall, beyond what mistiming costs, that is innocent because the fleet shares it.
 * It is a matter of policy: without a limit, a markup that every unit adds would never be seen. */
#define MOST_INNOCENT 0.15
/* The standard deviation assumed between innocent units' shortfalls, where there are too few units
 * to estimate it. A third of the limit above makes the test cautious near that limit. */
#define LONE_SPREAD 0.05
/* The fleet's spread is read between these quantiles, which withholding by up to three units in ten
 * leaves among the innocent. In a normal distribution they are that many deviations apart. */
#define LOW_QUANTILE 0.3
#define HIGH_QUANTILE 0.7
#define DEVIATIONS_BETWEEN_QUANTILES 1.049
/* Keeps the test's statistic finite where there is no noise, and is far below any meter's. */
#define LEAST_VARIANCE 1e-12
/* The first markup tried, as a share of the mean size of the prices. Each next one is twice as
 * large, so MARKUPS of them reach over three times the price, at which few units run at all. */
#define FIRST_MARKUP 0.025

enum {
    MARKUPS = 8,
    /* The standard error comes from the windows, and fewer say too little about it. */
    FEWEST_WINDOWS = 6,
    /* Among fewer units, one or two that withhold would set the median and the spread. */
    FEWEST_UNITS = 10
};

/* The steps that the test looks at: a quarter, which in a day is about the hours of its peaks. */
static int quarter_of(int steps) { return (steps + 3) / 4; }

/* If over a quarter of a window has no reading, all of its dearest steps could be among them. */
static bool is_well_observed(int observed, int steps) { return 4 * observed >= 3 * steps; }

typedef struct {
    double price, own, reference;
} step;

typedef struct {
    const ff_batch *batch;
    step *steps;
    double *spare;             /* for each step */
    double *gap, *dear, *peak; /* each window's shortfall, and the reference's output and effort */
} meter;

static int by_price(const void *a, const void *b) {
    const step *x = a, *y = b;
    return (x->price < y->price) - (x->price > y->price);
}

/* The steps with a reading, dearest first. */
static int gather_steps(const meter *m, const ff_schedules *found, int w) {
    int count = 0;
    for (int t = 0; found->outcome[w] == FF_SOLVED && t < ff_batch_own_steps(m->batch, w); t++) {
        const size_t at = (size_t)w * (size_t)m->batch->info.steps + (size_t)t;
        m->steps[count] = (step){m->batch->series[FF_SERIES_PRICE][at],
                                 ff_batch_power(m->batch, w, t), ff_forecast_power(found, at)};
        count += isfinite(m->steps[count].own) != 0;
    }
    qsort(m->steps, (size_t)count, sizeof *m->steps, by_price);
    return is_well_observed(count, m->batch->info.steps) ? count : 0;
}

/* The sum of the top quarter of net power, or of its size. */
static double top_quarter(const meter *m, int count, bool own, bool size) {
    double sum = 0.0;
    for (int i = 0; i < count; i++) {
        const double power = own ? m->steps[i].own : m->steps[i].reference;
        m->spare[i] = size ? fabs(power) : power;
    }
    ff_sort_numbers(m->spare, (size_t)count);
    for (int i = count - quarter_of(count); i < count; i++)
        sum += m->spare[i];
    return sum;
}

static bool is_out(const ff_result *fitted, int number) {
    for (int i = 0; i < fitted->outages; i++)
        if (number >= fitted->extras->outage[i].first_window &&
            number <= fitted->extras->outage[i].last_window)
            return true;
    return false;
}

static void add_impact(const meter *m, const double *theta, int count, int w, int number,
                       ff_conduct *c) {
    const double hours = m->batch->info.step_hours;
    const double withheld = hours * m->gap[w];
    double stored = 0.0, mean = 0.0;
    for (int i = 0; i < count; i++) {
        const step *s = &m->steps[i];
        mean += s->price / count;
        for (int side = 0; side < 2; side++) {
            const double power = side ? s->reference : s->own, p = fmax(-power, 0.0),
                         d = fmax(power, 0.0), sign = side ? hours : -hours;
            c->forgone +=
                sign *
                (s->price * power - p * (theta[FF_CHARGE_COST] + p * theta[FF_CHARGE_CURVATURE]) -
                 d * (theta[FF_DISCHARGE_COST] + d * theta[FF_DISCHARGE_CURVATURE]));
            stored += sign * (p * ff_parameter_in_force(theta, FF_CHARGE_EFFICIENCY) -
                              d / ff_parameter_in_force(theta, FF_DISCHARGE_EFFICIENCY));
        }
    }
    for (int k = 0; k < FF_DURATION_POINTS; k++) {
        const int from = k * count / FF_DURATION_POINTS, to = (k + 1) * count / FF_DURATION_POINTS,
                  length = to > from ? to - from : 1;
        for (int i = from; i < from + length; i++) {
            c->duration[0][k] += (float)(m->steps[i].own / length);
            c->duration[1][k] += (float)(m->steps[i].reference / length);
        }
    }
    const int dear = quarter_of(count);
    c->forgone += theta[FF_TERMINAL_VALUE] * mean * stored;
    c->withheld += withheld;
    c->withheld_power += withheld / (hours * dear);
    int at = FF_WINDOWS_NAMED;
    for (; at > 0 && withheld > c->worst[at - 1].withheld; at--)
        if (at < FF_WINDOWS_NAMED)
            c->worst[at] = c->worst[at - 1];
    if (at < FF_WINDOWS_NAMED) {
        c->worst[at].withheld = withheld;
        c->worst[at].start =
            m->batch->info.has[FF_SERIES_START]
                ? ff_batch_start(m->batch, w) + 1800.0 * hours * m->batch->info.steps
                : NAN;
        c->worst[at].number = number;
    }
}

static void set_aside(ff_conduct *c, const char *why) {
    c->assessment = why;
    c->withheld = c->forgone = c->shortfall = c->slack = c->withheld_power = NAN;
    c->markup = c->error = NAN;
}

static void measure_unit(const meter *m, const ff_schedules *found, int unit,
                         const ff_result *fitted, const ff_result *reference, ff_conduct *c) {
    const int first = m->batch->first_window[unit], end = m->batch->first_window[unit + 1];
    double gap = 0.0, dear = 0.0, effort = 0.0, peak = 0.0, square = 0.0;
    *c = (ff_conduct){.error = NAN, .p_value = NAN, .markup = NAN};
    for (int w = first; w < end; w++) {
        const int count = gather_steps(m, found, w);
        const bool out =
            count && (is_out(fitted, w - first) || top_quarter(m, count, true, true) <
                                                       IDLE * top_quarter(m, count, false, true));
        m->peak[w] = count && !out ? top_quarter(m, count, false, false) : NAN;
        c->outages += out;
        if (isnan(m->peak[w]))
            continue;
        m->gap[w] = m->dear[w] = 0.0;
        for (int i = 0; i < quarter_of(count); i++) {
            m->gap[w] += m->steps[i].reference - m->steps[i].own;
            m->dear[w] += m->steps[i].reference;
        }
        gap += m->gap[w];
        dear += m->dear[w];
        effort += top_quarter(m, count, true, false);
        peak += m->peak[w];
        c->windows++;
        add_impact(m, reference->theta, count, w, w - first, c);
    }
    c->shortfall = dear > 0.0 ? gap / dear : NAN;
    c->slack = peak > 0.0 ? 1.0 - effort / peak : NAN;
    for (int w = first; w < end; w++)
        square += isnan(m->peak[w]) ? 0.0 : pow(m->gap[w] - c->shortfall * m->dear[w], 2.0);
    const bool active = ff_result_ok(reference) &&
                        dear > LEAST_REFERENCE_OUTPUT * c->windows *
                                   ff_parameter_in_force(reference->theta, FF_DISCHARGE_MAX);
    const char *why = !ff_result_ok(fitted)           ? "not assessed: no fit"
                      : !ff_result_ok(reference)      ? "not assessed: no reference"
                      : fitted->fit == FF_UNEXPLAINED ? "not assessed: unexplained"
                      : c->windows < FEWEST_WINDOWS   ? "not assessed: too few windows"
                      : !active                       ? "not assessed: the reference idles"
                                                      : NULL;
    c->lacks_model = !ff_result_ok(fitted) || !ff_result_ok(reference);
    if (why) {
        set_aside(c, why);
        return;
    }
    c->unbalanced = fitted->metric.unbalanced > 0.0;
    c->assessment = c->unbalanced ? "assessed; energy does not balance" : "assessed";
    c->error = sqrt(square * c->windows / (c->windows - 1)) / dear;
    c->withheld_power /= c->windows;
    for (int k = 0; k < 2 * FF_DURATION_POINTS; k++)
        c->duration[k % 2][k / 2] /= (float)c->windows;
}

/* The markup is what, added to the reference's discharge cost, gives the unit's own effort. */
static ff_status find_markups(const meter *m, const ff_staged_batch *staged, ff_result *reference,
                              ff_conduct *conduct, double (*last)[3], ff_error *error) {
    const ff_batch *batch = m->batch;
    for (int unit = 0; unit < batch->units; unit++) {
        for (int w = batch->first_window[unit]; w < batch->first_window[unit + 1]; w++)
            for (int t = 0; !isnan(m->peak[w]) && t < batch->info.steps; t++)
                last[unit][2] += fabs(ff_batch_prices(batch, w)[t]) /
                                 (batch->info.steps * conduct[unit].windows);
        conduct[unit].markup = conduct[unit].slack <= 0.0 ? 0.0 : NAN;
    }
    for (int i = 0; i < MARKUPS; i++) {
        for (int unit = 0; unit < batch->units; unit++) {
            reference[unit].theta[FF_DISCHARGE_COST] +=
                last[unit][2] * ldexp(FIRST_MARKUP, i) - last[unit][0];
            if (!ff_is_assessed(&conduct[unit]) || !isnan(conduct[unit].markup))
                reference[unit].status = FF_UNIT_UNKNOWN;
        }
        ff_schedules found;
        const ff_status status = ff_forecast_batch(staged, reference, &found, error);
        for (int unit = 0; status == FF_OK && unit < batch->units; unit++) {
            double *before = last[unit], now = 0.0, peak = 0.0;
            for (int w = batch->first_window[unit];
                 ff_result_ok(&reference[unit]) && w < batch->first_window[unit + 1]; w++) {
                now += isnan(m->peak[w]) ? 0.0
                                         : top_quarter(m, gather_steps(m, &found, w), false, false);
                peak += isnan(m->peak[w]) ? 0.0 : m->peak[w];
            }
            const double markup = before[2] * ldexp(FIRST_MARKUP, i),
                         shortfall = peak > 0.0 ? 1.0 - now / peak : NAN;
            if (shortfall >= conduct[unit].slack)
                conduct[unit].markup = before[0] + (markup - before[0]) *
                                                       (conduct[unit].slack - before[1]) /
                                                       (shortfall - before[1]);
            before[0] = markup;
            before[1] = shortfall;
        }
        ff_schedules_free(&found);
        FF_TRY(status);
    }
    return FF_OK;
}

ff_status ff_measure_conduct(const ff_staged_batch *staged, const ff_result *fitted,
                             ff_result *reference, ff_conduct *conduct, ff_error *error) {
    const ff_batch *batch = &staged->batch;
    const size_t steps = (size_t)batch->info.steps, windows = (size_t)batch->windows;
    double *memory = calloc(steps + 3 * windows, sizeof *memory),
           (*last)[3] = calloc((size_t)batch->units, sizeof *last);
    step *room = calloc(steps, sizeof *room);
    ff_schedules found = {0};
    ff_status status = memory && last && room ? ff_forecast_batch(staged, reference, &found, error)
                                              : FF_NO_MEMORY(error);
    if (status == FF_OK && memory && last && room) {
        const meter m = {batch,
                         room,
                         memory,
                         memory + steps,
                         memory + steps + windows,
                         memory + steps + 2 * windows};
        for (int unit = 0; unit < batch->units; unit++)
            measure_unit(&m, &found, unit, &fitted[unit], &reference[unit], &conduct[unit]);
        status = find_markups(&m, staged, reference, conduct, last, error);
    }
    ff_schedules_free(&found);
    free(memory);
    free(last);
    free(room);
    return status;
}

/* Student's upper tail, by Wallace's transformation to the normal. */
static double upper_tail(double t, double freedom) {
    const double z =
        (8.0 * freedom + 1.0) / (8.0 * freedom + 3.0) * sqrt(freedom * log1p(t * t / freedom));
    return 0.5 * erfc(copysign(z, t) / sqrt(2.0));
}

/* The limits of a unit whose energy does not balance are in doubt, so only peers can judge it. */
static void spare_the_peerless(ff_conduct *conduct, size_t units) {
    size_t count = 0;
    for (const ff_conduct *c = conduct; c < conduct + units; c++)
        count += ff_is_assessed(c);
    for (ff_conduct *c = conduct; count < FEWEST_UNITS && c < conduct + units; c++)
        if (ff_is_assessed(c) && c->unbalanced)
            set_aside(c, "not assessed: energy does not balance");
}

double ff_flag_units(ff_conduct *conduct, size_t units, double rate) {
    spare_the_peerless(conduct, units);
    double *values = calloc(units + 1, sizeof *values);
    size_t count = 0;
    if (!values)
        return NAN;
    for (const ff_conduct *c = conduct; c < conduct + units; c++)
        if (ff_is_assessed(c))
            values[count++] = c->shortfall;
    const double median = ff_quantile(values, count, 0.5),
                 deviation = (ff_quantile(values, count, HIGH_QUANTILE) -
                              ff_quantile(values, count, LOW_QUANTILE)) /
                             DEVIATIONS_BETWEEN_QUANTILES;
    count = 0;
    for (const ff_conduct *c = conduct; c < conduct + units; c++)
        if (ff_is_assessed(c))
            values[count++] = c->shortfall - c->slack;
    const double most = fmax(ff_quantile(values, count, 0.5), 0.0) + MOST_INNOCENT;
    count = 0;
    for (const ff_conduct *c = conduct; c < conduct + units; c++)
        if (ff_is_assessed(c))
            values[count++] = c->error;
    const double noise = ff_quantile(values, count, 0.5);
    const bool enough = count >= FEWEST_UNITS;
    const double innocent = enough ? fmin(median, most) + ALLOWANCE : most,
                 spread = enough ? fmax(deviation * deviation - noise * noise, 0.0)
                                 : LONE_SPREAD * LONE_SPREAD;
    count = 0;
    for (ff_conduct *c = conduct; c < conduct + units; c++)
        if (ff_is_assessed(c))
            values[count++] = c->p_value =
                c->withheld > 0.0
                    ? upper_tail((c->shortfall - (c->unbalanced ? median + ALLOWANCE : innocent)) /
                                     sqrt(c->error * c->error + spread + LEAST_VARIANCE),
                                 c->windows - 1)
                    : 1.0;
    ff_sort_numbers(values, count);
    size_t flagged = count; /* by Benjamini and Hochberg's rule */
    while (flagged > 0 && values[flagged - 1] > rate * (double)flagged / (double)count)
        flagged--;
    for (ff_conduct *c = conduct; flagged > 0 && c < conduct + units; c++)
        c->flagged = c->p_value <= values[flagged - 1];
    free(values);
    return innocent;
}
