#include "host/import/assembly/energy_balance.h"

#include "host/util/statistics.h"

enum {
    LEAST_RUNS = 3 /* in each direction */
};

/* A run of steps counts once it has moved as much energy as full power does in this many hours. A
 * percentage in whole numbers then changes by several, even in a battery of four hours. It must be
 * mostly in one direction, and no longer than this. */
#define RUN_HOURS 0.25
#define RUN_DIRECTNESS 0.8
#define LONGEST_RUN_HOURS 2.0

/* Stored energy follows power if this share of the runs are within this factor of their median. */
#define AGREEING_SHARE 0.7
#define AGREEING_FACTOR 1.4

/* The round trips that can be believed, with room for noise above 1. */
#define LEAST_ROUND_TRIP 0.4
#define MOST_ROUND_TRIP 1.2

/* Meters of one plant disagree by about this share, and reserves that are called move it further.
 */
#define METER_ERROR 0.08

/* The gains of the runs of charging, [0], and of discharging, [1]. The latest overwrite the first.
 */
typedef struct {
    double *gain[2];
    size_t count[2];
} runs;

static void find_runs(const ff_record *record, const ff_day *day, double peak, runs *found) {
    const double *energy = ff_day_values(record, day, FF_SERIES_ENERGY),
                 hours = (double)record->step / 3600.0;
    double put_in = 0.0, moved = 0.0;
    for (int t = 0, first = 0; t < day->steps; t++) {
        const double flow = -hours * ff_day_power(record, day, t);
        put_in += flow;
        moved += fabs(flow);
        const bool enough = fabs(put_in) >= RUN_HOURS * peak,
                   broken = isnan(put_in + energy[first]) || fabs(put_in) < RUN_DIRECTNESS * moved;
        if (!broken && enough && !isnan(energy[t + 1])) {
            const int side = put_in < 0.0;
            found->gain[side][found->count[side]++ % FF_SAMPLES] =
                (energy[t + 1] - energy[first]) / put_in;
        } else if (!broken && (t + 1 - first) * hours < LONGEST_RUN_HOURS) {
            continue;
        }
        first = t + 1;
        put_in = moved = 0.0;
    }
}

/* The median gain of one side, and the usual share by which its runs differ from that. NaN if they
 * do not agree. */
static double agreed_gain(double *gains, size_t count, double *scatter) {
    const double median = ff_quantile(gains, count, 0.5);
    for (size_t i = 0; i < count; i++)
        gains[i] = gains[i] / median > 0.0 ? fabs(log(gains[i] / median)) : HUGE_VAL;
    ff_sort_numbers(gains, count);
    *scatter = fmax(*scatter, gains[count / 2]);
    return gains[(size_t)(AGREEING_SHARE * (double)count)] <= log(AGREEING_FACTOR) ? median : NAN;
}

bool ff_measure_balance(const ff_record *record, size_t first, size_t count, ff_sample_room *room,
                        ff_balance *balance) {
    if (!ff_grow(&room->numbers, &room->capacity, 2 * (size_t)FF_SAMPLES, sizeof *room->numbers))
        return false;
    const ff_day *days = record->days + first;
    double *numbers = room->numbers;
    const size_t readings = ff_sample(record, days, count, FF_STORED, numbers);
    *balance = (ff_balance){.evidence = FF_TOO_LITTLE,
                            .lowest = ff_quantile(numbers, readings, 1.0 - FF_NEARLY_ALL),
                            .highest = ff_quantile(numbers, readings, FF_NEARLY_ALL)};
    const double peak =
        ff_sampled_quantile(record, days, count, FF_POWER_SIZE, FF_NEARLY_ALL, numbers);
    runs found = {.gain = {numbers, numbers + FF_SAMPLES}};
    for (size_t day = 0; day < count; day++)
        find_runs(record, days + day, peak, &found);
    if (found.count[0] < LEAST_RUNS || found.count[1] < LEAST_RUNS)
        return true;
    double gain[2], scatter = 0.0, falling = 0.0, all = 0.0;
    for (int side = 0; side < 2; side++)
        for (size_t i = 0; i < found.count[side] && i < FF_SAMPLES; i++) {
            falling += found.gain[side][i] < 0.0;
            all += 1.0;
        }
    for (int side = 0; side < 2; side++)
        gain[side] =
            agreed_gain(found.gain[side],
                        found.count[side] < FF_SAMPLES ? found.count[side] : FF_SAMPLES, &scatter);
    /* With the sign of power wrong, the two sides have changed places. */
    const double round_trip = gain[0] < 0.0 ? gain[1] / gain[0] : gain[0] / gain[1];
    if (round_trip >= LEAST_ROUND_TRIP && round_trip <= MOST_ROUND_TRIP) {
        balance->evidence = FF_RELATED;
        balance->gain = copysign(sqrt(gain[0] * gain[1]), gain[0]);
        /* All the losses may lie on one side of the stored energy's meter. */
        balance->tolerance = exp(METER_ERROR + 2.0 * scatter) / sqrt(fmin(round_trip, 1.0));
        return true;
    }
    const double change =
        ff_sampled_quantile(record, days, count, FF_STORED_CHANGE, FF_NEARLY_ALL, numbers);
    balance->evidence = FF_UNRELATED;
    balance->gain = isnan(change) ? 0.0 : change / (peak * (double)record->step / 3600.0);
    balance->gain *= falling >= AGREEING_SHARE * all ? -1.0 : 1.0;
    return true;
}

double ff_rough_gain(const ff_record *record, const ff_day *day) {
    const double *energy = ff_day_values(record, day, FF_SERIES_ENERGY);
    double product = 0.0, square = 0.0;
    for (int t = 0; t < day->steps; t++) {
        const double power = ff_day_power(record, day, t),
                     term = power * (energy[t] - energy[t + 1]);
        product += isnan(term) ? 0.0 : term;
        square += isnan(term) ? 0.0 : power * power;
    }
    return product / (square * (double)record->step / 3600.0);
}
