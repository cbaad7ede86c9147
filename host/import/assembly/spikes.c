#include "host/import/assembly/spikes.h"

/* On each side of a reading, so that up to three false ones in a row are found. */
enum { NEIGHBOURS = 3 };

/* Seconds. A gauge that is off for longer may show a real change, such as a string that is out. */
enum { LONGEST_EXCURSION = 12 * 3600 };

/* Power is false if it is this many times both the unit's usual peak and what its stored energy
 * shows. A unit that mostly rests may well leap by more, but its stored energy then leaps too. */
#define FALSE_POWER 10.0

bool ff_remove_false_power(const ff_record *record, double least_peak, ff_sample_room *room,
                           int64_t *spikes) {
    if (!ff_grow(&room->numbers, &room->capacity, FF_SAMPLES, sizeof *room->numbers))
        return false;
    const int channels = ff_series_set_channels(record->series);
    const double hours = (double)record->step / 3600.0,
                 usual = fmax(least_peak,
                              ff_sampled_quantile(record, record->days, record->count,
                                                  FF_POWER_SIZE, FF_NEARLY_ALL, room->numbers));
    for (const ff_day *day = record->days; day < record->days + record->count; day++) {
        const double *energy = ff_day_values(record, day, FF_SERIES_ENERGY);
        for (int t = 0; t < day->steps; t++) {
            const double power = fabs(ff_day_power(record, day, t));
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
        power[t] = known ? ff_day_power(record, in, at) : NAN;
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
    const double power = ff_day_power(record, at->day, at->t++);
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

bool ff_remove_spikes(const ff_record *record, double least_peak, ff_sample_room *room,
                      int64_t *spikes) {
    size_t width = FF_SAMPLES;
    for (const ff_day *day = record->days; day < record->days + record->count; day++)
        width = width > (size_t)day->steps + 2 * (size_t)NEIGHBOURS
                    ? width
                    : (size_t)day->steps + 2 * (size_t)NEIGHBOURS + 1;
    if (!ff_grow(&room->numbers, &room->capacity, 2 * width, sizeof *room->numbers))
        return false;
    double *numbers = room->numbers, *energy = numbers + NEIGHBOURS, *power = energy + width;
    const double hours = (double)record->step / 3600.0,
                 peak = fmax(least_peak, ff_record_peak(record)),
                 slack = 0.25 * fabs(ff_sampled_quantile(record, record->days, record->count,
                                                         FF_STORED, 0.8, numbers)),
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
