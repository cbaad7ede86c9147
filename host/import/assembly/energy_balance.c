#include "host/import/assembly/energy_balance.h"

#include "host/util/statistics.h"

enum {
    SAMPLES = 2048, /* of a long record, which are enough for a median */
    LEAST_RUNS = 3, /* in each direction */
    NEIGHBOURS =
        3 /* on each side of a reading, so that up to three false ones in a row are found */
};

/* Seconds. A gauge that is off for longer may show a real change, such as a string that is out. */
enum { LONGEST_EXCURSION = 12 * 3600 };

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

/* The quantile that stands for a record's extreme, so that a few false readings do not. */
#define NEARLY_ALL 0.98

/* Power is false if it is this many times both the unit's usual peak and what its stored energy
 * shows. A unit that mostly rests may well leap by more, but its stored energy then leaps too. */
#define FALSE_POWER 10.0

static double net_power(const ff_record *record, const ff_day *day, int t) {
    return record->series->has[FF_SERIES_POWER]
               ? ff_day_values(record, day, FF_SERIES_POWER)[t]
               : ff_day_values(record, day, FF_SERIES_DISCHARGE)[t] -
                     ff_day_values(record, day, FF_SERIES_CHARGE)[t];
}

typedef enum { POWER_SIZE, STORED, STORED_CHANGE } sampled_quantity;

/* An even sample of the known values, of at most SAMPLES. Sizes of 0 are left out. */
static size_t sample(const ff_record *record, const ff_day *days, size_t count,
                     sampled_quantity quantity, double *out) {
    size_t taken = 0, stride = 1, until_next = 1;
    for (const ff_day *day = days; day < days + count; day++) {
        const double *energy = ff_day_values(record, day, FF_SERIES_ENERGY);
        for (int t = 0; t < day->steps; t++) {
            const double value = quantity == POWER_SIZE ? fabs(net_power(record, day, t))
                                 : quantity == STORED   ? energy[t]
                                                        : fabs(energy[t + 1] - energy[t]);
            if (isnan(value) || (value == 0.0 && quantity != STORED) || --until_next > 0)
                continue;
            out[taken++] = value;
            /* The stride is odd, so that it does not keep to the same hours of the day. */
            if (taken == SAMPLES) {
                for (taken = 0; 3 * taken < SAMPLES; taken++)
                    out[taken] = out[3 * taken];
                stride *= 3;
            }
            until_next = stride;
        }
    }
    return taken;
}

static double quantile_of(const ff_record *record, const ff_day *days, size_t count,
                          sampled_quantity quantity, double share, double *room) {
    return ff_quantile(room, sample(record, days, count, quantity, room), share);
}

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
        const double flow = -hours * net_power(record, day, t);
        put_in += flow;
        moved += fabs(flow);
        const bool enough = fabs(put_in) >= RUN_HOURS * peak,
                   broken = isnan(put_in + energy[first]) || fabs(put_in) < RUN_DIRECTNESS * moved;
        if (!broken && enough && !isnan(energy[t + 1])) {
            const int side = put_in < 0.0;
            found->gain[side][found->count[side]++ % SAMPLES] =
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

bool ff_measure_balance(const ff_record *record, size_t first, size_t count, ff_balance_room *room,
                        ff_balance *balance) {
    if (!ff_grow(&room->numbers, &room->capacity, 2 * (size_t)SAMPLES, sizeof *room->numbers))
        return false;
    const ff_day *days = record->days + first;
    double *numbers = room->numbers;
    const size_t readings = sample(record, days, count, STORED, numbers);
    *balance = (ff_balance){.evidence = FF_TOO_LITTLE,
                            .lowest = ff_quantile(numbers, readings, 1.0 - NEARLY_ALL),
                            .highest = ff_quantile(numbers, readings, NEARLY_ALL)};
    const double peak = quantile_of(record, days, count, POWER_SIZE, NEARLY_ALL, numbers);
    runs found = {.gain = {numbers, numbers + SAMPLES}};
    for (size_t day = 0; day < count; day++)
        find_runs(record, days + day, peak, &found);
    if (found.count[0] < LEAST_RUNS || found.count[1] < LEAST_RUNS)
        return true;
    double gain[2], scatter = 0.0, falling = 0.0, all = 0.0;
    for (int side = 0; side < 2; side++)
        for (size_t i = 0; i < found.count[side] && i < SAMPLES; i++) {
            falling += found.gain[side][i] < 0.0;
            all += 1.0;
        }
    for (int side = 0; side < 2; side++)
        gain[side] = agreed_gain(
            found.gain[side], found.count[side] < SAMPLES ? found.count[side] : SAMPLES, &scatter);
    /* With the sign of power wrong, the two sides have changed places. */
    const double round_trip = gain[0] < 0.0 ? gain[1] / gain[0] : gain[0] / gain[1];
    if (round_trip >= LEAST_ROUND_TRIP && round_trip <= MOST_ROUND_TRIP) {
        balance->evidence = FF_RELATED;
        balance->gain = copysign(sqrt(gain[0] * gain[1]), gain[0]);
        /* All the losses may lie on one side of the stored energy's meter. */
        balance->tolerance = exp(METER_ERROR + 2.0 * scatter) / sqrt(fmin(round_trip, 1.0));
        return true;
    }
    const double change = quantile_of(record, days, count, STORED_CHANGE, NEARLY_ALL, numbers);
    balance->evidence = FF_UNRELATED;
    balance->gain = isnan(change) ? 0.0 : change / (peak * (double)record->step / 3600.0);
    balance->gain *= falling >= AGREEING_SHARE * all ? -1.0 : 1.0;
    return true;
}

double ff_rough_gain(const ff_record *record, const ff_day *day) {
    const double *energy = ff_day_values(record, day, FF_SERIES_ENERGY);
    double product = 0.0, square = 0.0;
    for (int t = 0; t < day->steps; t++) {
        const double power = net_power(record, day, t), term = power * (energy[t] - energy[t + 1]);
        product += isnan(term) ? 0.0 : term;
        square += isnan(term) ? 0.0 : power * power;
    }
    return product / (square * (double)record->step / 3600.0);
}

bool ff_remove_false_power(const ff_record *record, double least_peak, ff_balance_room *room,
                           int64_t *spikes) {
    if (!ff_grow(&room->numbers, &room->capacity, SAMPLES, sizeof *room->numbers))
        return false;
    const int channels = ff_series_set_channels(record->series);
    const double hours = (double)record->step / 3600.0,
                 usual = fmax(least_peak, quantile_of(record, record->days, record->count,
                                                      POWER_SIZE, NEARLY_ALL, room->numbers));
    for (const ff_day *day = record->days; day < record->days + record->count; day++) {
        const double *energy = ff_day_values(record, day, FF_SERIES_ENERGY);
        for (int t = 0; t < day->steps; t++) {
            const double power = fabs(net_power(record, day, t));
            if (!(power > FALSE_POWER * usual &&
                  power * hours > FALSE_POWER * fabs(energy[t + 1] - energy[t])))
                continue;
            for (int channel = 0; channel < channels; channel++)
                ff_day_values(record, day, ff_channel_series(channels, channel))[t] = NAN;
            ++*spikes;
        }
    }
    return true;
}

/* A day's edges, with a few of the days on either side: the stored energy at each, and the power of
 * the step that starts there. */
static void gather(const ff_record *record, const ff_day *day, double *energy, double *power) {
    const ff_day *before = day > record->days && ff_day_after(record, day - 1) ? day - 1 : NULL,
                 *after = ff_day_after(record, day);
    for (int t = -NEIGHBOURS; t <= day->steps + NEIGHBOURS; t++) {
        const ff_day *in = t < 0 ? before : t < day->steps ? day : after;
        const int at = t < 0 ? (in ? in->steps + t : -1) : t < day->steps ? t : t - day->steps;
        const bool known = in && at >= 0 && at < in->steps;
        energy[t] = known ? ff_day_values(record, in, FF_SERIES_ENERGY)[at] : NAN;
        power[t] = known ? net_power(record, in, at) : NAN;
    }
    if (isnan(energy[day->steps]))
        energy[day->steps] = ff_day_values(record, day, FF_SERIES_ENERGY)[day->steps];
}

/* `reach` is the energy of one step at full power, and `slack` allows for a gauge that resets.
 * Power that is a schedule, or a step out of time, may be wrong by all that the unit can do. */
static bool is_spike(const double *energy, const double *power, int t, double hours, double reach,
                     double slack) {
    int votes = 0, voters = 0;
    for (int side = -1; side <= 1; side += 2) {
        double moved = 0.0;
        for (int k = 1; k <= NEIGHBOURS; k++) {
            const double flow = power[side < 0 ? t - k : t + k - 1];
            moved += isnan(flow) ? 0.0 : -side * hours * flow;
            const double miss = fabs(energy[t + side * k] - energy[t] - moved);
            voters += !isnan(miss);
            votes += miss > slack + reach * (1.0 + 0.25 * k);
        }
    }
    return votes >= 2 && 2 * votes > voters;
}

/* A place among the edges of a record's steps. */
typedef struct {
    const ff_day *day;
    int t;
} edge;

static double *stored_at(const ff_record *record, edge at) {
    return ff_day_values(record, at.day, FF_SERIES_ENERGY) + at.t;
}

/* Moves on by a step, and adds the energy that it put in. Returns false at a gap in the record. */
static bool advance(const ff_record *record, edge *at, double *put_in) {
    if (at->t == at->day->steps)
        return false;
    const double power = net_power(record, at->day, at->t++);
    *put_in -= isnan(power) ? 0.0 : power * (double)record->step / 3600.0;
    if (at->t == at->day->steps && ff_day_after(record, at->day))
        *at = (edge){at->day + 1, 0};
    return true;
}

/* A gauge that leaps after `from` may stay wrong for hours. Its readings are blanked if it then
 * leaps back to where power would have taken it. Returns how many were. */
static int remove_excursion(const ff_record *record, edge from, double leap) {
    const double level = *stored_at(record, from);
    double put_in = 0.0, last = level;
    edge at = from;
    int length = 0;
    for (; length * record->step <= LONGEST_EXCURSION && advance(record, &at, &put_in); length++) {
        const double stored = *stored_at(record, at);
        if (length > 0 && fabs(stored - last) > leap && fabs(stored - level - put_in) <= 0.5 * leap)
            break;
        last = isnan(stored) ? last : stored;
    }
    if (!(fabs(*stored_at(record, at) - last) > leap) || length * record->step > LONGEST_EXCURSION)
        return 0;
    int blanked = 0;
    for (at = from; length-- > 0 && advance(record, &at, &put_in);) {
        blanked += !isnan(*stored_at(record, at));
        *stored_at(record, at) = NAN;
        if (at.t == 0)
            *stored_at(record, (edge){at.day - 1, at.day[-1].steps}) = NAN;
    }
    return blanked;
}

bool ff_remove_spikes(const ff_record *record, double least_peak, ff_balance_room *room,
                      int64_t *spikes) {
    size_t width = SAMPLES;
    for (const ff_day *day = record->days; day < record->days + record->count; day++)
        width = width > (size_t)day->steps + 2 * (size_t)NEIGHBOURS
                    ? width
                    : (size_t)day->steps + 2 * (size_t)NEIGHBOURS + 1;
    if (!ff_grow(&room->numbers, &room->capacity, 2 * width, sizeof *room->numbers))
        return false;
    double *numbers = room->numbers, *energy = numbers + NEIGHBOURS, *power = energy + width;
    const double hours = (double)record->step / 3600.0,
                 peak = fmax(least_peak, ff_record_peak(record)),
                 slack = 0.25 * fabs(quantile_of(record, record->days, record->count, STORED, 0.8,
                                                 numbers)),
                 near = slack + peak * hours;
    for (const ff_day *day = record->days; day < record->days + record->count; day++) {
        gather(record, day, energy, power);
        bool calm = true;
        for (int t = -NEIGHBOURS; t < day->steps + NEIGHBOURS && calm; t++)
            calm = isnan(energy[t]) || fabs(energy[t + 1] - energy[t]) <= near;
        double *stored = ff_day_values(record, day, FF_SERIES_ENERGY);
        for (int t = 0; t < day->steps && !calm; t++)
            if (fabs(energy[t + 1] - stored[t]) > slack + 1.25 * peak * hours)
                *spikes += remove_excursion(record, (edge){day, t}, slack + 1.25 * peak * hours);
        if (!calm)
            gather(record, day, energy, power);
        for (int t = 0; t <= day->steps && !calm; t++)
            if (!isnan(stored[t]) && is_spike(energy, power, t, hours, peak * hours, slack)) {
                stored[t] = NAN;
                *spikes += t < day->steps || !ff_day_after(record, day);
            }
    }
    return true;
}
