#include "host/record/outages.h"

#include <stdlib.h>

#include "host/util/statistics.h"

#define GLITCH_FACTOR 3.0  /* times the power that the unit has repeatedly reached */
#define IDLE_SHARE 0.03    /* of the rating: the station's own load, and the meter's drift */
#define OUTAGE_CHANCE 1e-4 /* of so many quiet windows in a row, had the unit been whole */
#define OUTLIER_DEVIATIONS 6.0
enum { SHORTEST_OUTAGE = 3, FEWEST_SOUND_WINDOWS = 5, MOST_OUTLIERS = 64 };

typedef struct {
    const ff_batch *batch;
    const ff_unit_stats *stats;
    unsigned char *left_out;
    double *peak;   /* of each training window; NaN if most of it was not observed */
    double *spread; /* of its prices: what there was to earn */
    double *spare;  /* one value for each training step */
    double rating;
} record;

static size_t place_of(const ff_batch *batch, const ff_unit_stats *stats, int i, int t) {
    return (size_t)stats->windows[i] * (size_t)batch->info.steps + (size_t)t;
}

static unsigned char *mark_of(const record *r, int i, int t) {
    return &r->left_out[place_of(r->batch, r->stats, i, t)];
}

/* The size of a reading in training window i; NaN if there is none, or it is a glitch. */
static double size_at(const record *r, int i, int t) {
    const size_t at = place_of(r->batch, r->stats, i, t);
    const double first = ff_batch_observed(r->batch, 0)[at],
                 second =
                     ff_channels(&r->batch->info) == 2 ? ff_batch_observed(r->batch, 1)[at] : NAN;
    const double size = fmax(fabs(first), fabs(second));
    return r->left_out[at] & (FF_GLITCH | FF_OUTLIER) || isinf(size) ? NAN : size;
}

static void measure_peaks(record *r) {
    const int steps = r->batch->info.steps;
    size_t measured = 0;
    for (int i = 0; i < r->stats->count; i++) {
        double peak = 0.0;
        int seen = 0;
        for (int t = 0; t < steps; t++) {
            peak = fmax(peak, size_at(r, i, t));
            seen += !isnan(size_at(r, i, t));
        }
        r->peak[i] = 2 * seen > steps ? peak : NAN;
        if (2 * seen > steps)
            r->spare[measured++] = peak;
    }
    r->rating = ff_quantile(r->spare, measured, 0.9);
}

/* A unit that seldom moves may truly have a few lone peaks, so only a single one of its can go. */
static void mark_glitches(const record *r) {
    const int steps = r->batch->info.steps, windows = r->stats->count;
    size_t count = 0;
    double reached = 0.0, before = NAN;
    for (int i = 0; i < windows; i++)
        for (int t = 0; t < steps; t++) {
            const double size = size_at(r, i, t);
            reached = size > reached && before > reached ? fmin(size, before) : reached;
            before = size;
            if (!isnan(size))
                r->spare[count++] = size;
        }
    if (count < 3)
        return;
    reached = fmax(reached, ff_quantile(r->spare, count,
                                        fmin(0.995, (double)(count - 2) / (double)(count - 1))));
    int beyond = 0, busy = 0;
    for (size_t n = 0; n < count; n++)
        beyond += r->spare[n] > GLITCH_FACTOR * reached;
    for (int i = 0; i < windows; i++)
        busy += r->peak[i] >= 0.5 * reached;
    if (!(reached > 0.0) || (beyond > 1 && 4 * busy < windows))
        return;
    for (int i = 0; beyond && i < windows; i++)
        for (int t = 0; t < steps; t++)
            *mark_of(r, i, t) |= size_at(r, i, t) > GLITCH_FACTOR * reached ? FF_GLITCH : 0;
}

static bool is_derated(const record *r, int i) {
    return *mark_of(r, i, r->batch->info.steps / 2) & FF_DERATED;
}

/* The chance that the windows from `first` up to `end` would all stay under `ceiling`. Each is
 * judged by the other windows that had no more to earn, so a calm spell is no evidence. */
static double chance_of_quiet(const record *r, int first, int end, double ceiling) {
    const int windows = r->stats->count;
    double chance = 1.0;
    for (int i = first; i < end && chance > OUTAGE_CHANCE; i++) {
        double alike = 1.0, quiet = 1.0;
        for (int other = 0; !isnan(r->peak[i]) && other < windows; other++)
            if ((other < first || other >= end) && r->spread[other] <= r->spread[i] &&
                !isnan(r->peak[other]) && !is_derated(r, other)) {
                alike++;
                quiet += r->peak[other] <= ceiling;
            }
        chance *= quiet / alike;
    }
    return chance;
}

/* A derated unit keeps reaching its lower limit, where one that merely does less has no such level.
 */
static void try_run(const record *r, int first, int end) {
    const int steps = r->batch->info.steps, windows = r->stats->count;
    double level = 0.0;
    int active = 0, at_level = 0;
    for (int i = first; i < end; i++)
        level = fmax(level, r->peak[i]);
    for (int i = first; i < end; i++) {
        active += r->peak[i] > IDLE_SHARE * r->rating;
        at_level += r->peak[i] > fmax(0.93 * level, IDLE_SHARE * r->rating);
    }
    const double ceiling = 1.1 * level + IDLE_SHARE * r->rating;
    const int others = windows - (end - first);
    if (others < FEWEST_SOUND_WINDOWS || 4 * others < windows ||
        (active > 0 && (at_level < SHORTEST_OUTAGE || 3 * at_level < 2 * active)) ||
        chance_of_quiet(r, first, end, ceiling) > OUTAGE_CHANCE)
        return;
    /* It lasts from the last reading above the level to the next. */
    int64_t from = (int64_t)first * steps, to = (int64_t)end * steps;
    while (from > 0 &&
           !(size_at(r, (int)((from - 1) / steps), (int)((from - 1) % steps)) > ceiling))
        from--;
    while (to < (int64_t)windows * steps &&
           !(size_at(r, (int)(to / steps), (int)(to % steps)) > ceiling))
        to++;
    for (int64_t at = from; at < to; at++)
        *mark_of(r, (int)(at / steps), (int)(at % steps)) |= FF_DERATED;
}

static void mark_sustained(const record *r) {
    static const double shares[] = {0.88, 0.7, 0.55, 0.4, 0.2, IDLE_SHARE};
    const int steps = r->batch->info.steps, windows = r->stats->count;
    for (int i = 0; i < windows; i++) {
        for (int t = 0; t < steps; t++)
            r->spare[t] = ff_batch_prices(r->batch, r->stats->windows[i])[t];
        r->spread[i] =
            ff_quantile(r->spare, (size_t)steps, 0.9) - ff_quantile(r->spare, (size_t)steps, 0.1);
    }
    for (int n = 0; n < FF_COUNT(shares); n++)
        for (int first = 0, end; first < windows; first = end + 1) {
            for (end = first;
                 end < windows && !(r->peak[end] > shares[n] * r->rating) && !is_derated(r, end);)
                end++;
            if (end - first >= SHORTEST_OUTAGE)
                try_run(r, first, end);
        }
}

/* Most steps repeat the one before, so the median difference shows the noise. */
static void mark_idle(const record *r) {
    const int steps = r->batch->info.steps;
    size_t count = 0;
    for (int i = 0; i < r->stats->count; i++) {
        const double *first =
            ff_batch_row(r->batch, ff_batch_observed(r->batch, 0), r->stats->windows[i]);
        for (int t = 1; t < steps; t++)
            if (isfinite(first[t] - first[t - 1]))
                r->spare[count++] = fabs(first[t] - first[t - 1]);
    }
    const double ceiling = fmin(
        fmax(4.0 * ff_quantile(r->spare, count, 0.5), IDLE_SHARE * r->rating), 0.45 * r->rating);
    for (int i = 0; i < r->stats->count; i++) {
        int above = 0;
        for (int t = 0; t < steps; t++)
            above += size_at(r, i, t) > ceiling;
        /* One reading may be a glitch. */
        const bool idle = !isnan(r->peak[i]) && above <= (r->peak[i] < 0.6 * r->rating);
        for (int t = 0; idle && !is_derated(r, i) && t < steps; t++)
            *mark_of(r, i, t) |= FF_IDLE;
    }
}

static bool has_availability(const ff_batch *batch, const ff_unit_stats *stats) {
    for (int i = 0; batch->series[FF_SERIES_AVAILABLE] && i < stats->count; i++)
        for (int t = 0; t < batch->info.steps; t++)
            if (!isnan(batch->series[FF_SERIES_AVAILABLE][place_of(batch, stats, i, t)]))
                return true;
    return false;
}

bool ff_screen_record(const ff_batch *batch, const ff_unit_stats *stats, unsigned char *left_out) {
    const size_t windows = (size_t)stats->count;
    double *memory = calloc(windows * (2 + (size_t)batch->info.steps), sizeof *memory);
    if (!memory)
        return false;
    record r = {batch, stats, left_out, memory, memory + windows, memory + 2 * windows, 0.0};
    measure_peaks(&r);
    mark_glitches(&r);
    measure_peaks(&r);
    if (r.rating > 0.0 && !has_availability(batch, stats)) {
        mark_sustained(&r);
        mark_idle(&r);
    }
    free(memory);
    return true;
}

typedef struct {
    double square; /* of the residual */
    size_t at;
    bool too_large;
} residual;

/* A step's squared error, and its readings' squares. */
static residual residual_at(const ff_batch *batch, const ff_schedules *schedules, size_t at,
                            size_t row, double *seen) {
    const double charge = schedules->output[FF_OUT_CHARGE][row],
                 discharge = schedules->output[FF_OUT_DISCHARGE][row];
    const double forecast[2] = {ff_channels(&batch->info) == 2 ? charge : discharge - charge,
                                discharge};
    residual r = {.at = at};
    *seen = 0.0;
    for (int channel = 0; channel < (ff_channels(&batch->info) == 2 ? 2 : 1); channel++) {
        const double y = ff_batch_observed(batch, channel)[at], miss = y - forecast[channel];
        if (!isfinite(miss))
            continue;
        r.too_large =
            miss * miss > r.square ? fabs(y) > 2.0 * fabs(forecast[channel]) : r.too_large;
        r.square += miss * miss;
        *seen += y * y;
    }
    return r;
}

bool ff_screen_residuals(const ff_batch *batch, const ff_unit_stats *stats,
                         const ff_dispatch_query *query, const ff_schedules *schedules,
                         unsigned char *left_out) {
    const int steps = batch->info.steps,
              room = (int)fmin(3.0 + 0.005 * stats->count * steps * ff_channels(&batch->info),
                               MOST_OUTLIERS);
    const size_t shift = (size_t)(query->slot - query->first_window) * (size_t)steps;
    residual worst[MOST_OUTLIERS + 1] = {{0}};
    double sum = 0.0, count = 0.0, seen;
    for (int i = 0; i < stats->count; i++)
        for (size_t at = place_of(batch, stats, i, 0), end = at + (size_t)steps; at < end; at++) {
            if (left_out[at])
                continue;
            const residual r = residual_at(batch, schedules, at, at + shift, &seen);
            int rank = room;
            for (; rank > 0 && r.square > worst[rank - 1].square; rank--)
                worst[rank] = worst[rank - 1];
            worst[rank] = r;
            sum += worst[room].square;
            count += ff_channels(&batch->info);
        }
    const double variance = fmax(sum / fmax(count, 1.0), 1e-10 * stats->power * stats->power);
    bool changed = false;
    for (int n = 0; n < room; n++)
        if (worst[n].too_large &&
            worst[n].square > OUTLIER_DEVIATIONS * OUTLIER_DEVIATIONS * variance) {
            left_out[worst[n].at] |= FF_OUTLIER;
            changed = true;
        }
    for (int i = 0; i < stats->count; i++) {
        const size_t first = place_of(batch, stats, i, 0), end = first + (size_t)steps;
        double excess = 0.0;
        for (size_t at = first; left_out[first] & FF_IDLE && at < end; at++) {
            excess += residual_at(batch, schedules, at, at + shift, &seen).square;
            excess -= seen;
        }
        if (!(left_out[first] & FF_IDLE) ||
            excess > fmax(25.0 * variance, 1e-3 * stats->power * stats->power))
            continue;
        for (size_t at = first; at < end; at++)
            left_out[at] &= (unsigned char)~FF_IDLE;
        changed = true;
    }
    return changed;
}

unsigned ff_screening_clear(const ff_batch *batch, const ff_unit_stats *stats, unsigned cleared,
                            unsigned char *left_out) {
    unsigned remaining = 0;
    for (int i = 0; i < stats->count; i++)
        for (int t = 0; t < batch->info.steps; t++)
            remaining |= left_out[place_of(batch, stats, i, t)] &= (unsigned char)~cleared;
    return remaining;
}

/* Keeps the longest, in order. */
static void keep_outage(ff_result *result, const ff_outage *outage) {
    ff_outage *kept = result->extras->outage;
    if (result->outages == FF_OUTAGES_KEPT) {
        int shortest = 0;
        for (int n = 1; n < FF_OUTAGES_KEPT; n++)
            shortest = kept[n].last_window - kept[n].first_window <
                               kept[shortest].last_window - kept[shortest].first_window
                           ? n
                           : shortest;
        if (outage->last_window - outage->first_window <
            kept[shortest].last_window - kept[shortest].first_window)
            return;
        for (result->outages--; shortest < result->outages; shortest++)
            kept[shortest] = kept[shortest + 1];
    }
    kept[result->outages++] = *outage;
}

void ff_screening_report(const ff_batch *batch, int unit, const ff_unit_stats *stats,
                         const unsigned char *left_out, ff_result *result) {
    const record r = {.batch = batch, .stats = stats, .left_out = (unsigned char *)left_out};
    const int steps = batch->info.steps;
    const double step = 3600.0 * batch->info.step_hours,
                 rating = fmax(ff_parameter_in_force(result->theta, FF_CHARGE_MAX),
                               ff_parameter_in_force(result->theta, FF_DISCHARGE_MAX));
    ff_outage outage = {0};
    bool open = false;
    result->outages = 0;
    result->metric.outage_windows = result->metric.glitches = 0.0;
    for (int i = 0; i < stats->count; i++) {
        const double start = batch->info.has[FF_SERIES_START]
                                 ? ff_batch_start(batch, stats->windows[i])
                                 : NAN,
                     number = stats->windows[i] - batch->first_window[unit];
        int out = 0;
        for (int t = 0; t < steps; t++) {
            const unsigned mark = *mark_of(&r, i, t);
            const bool was_open = open;
            open = mark & (FF_DERATED | FF_IDLE);
            out += open;
            result->metric.glitches += (mark & (FF_GLITCH | FF_OUTLIER)) != 0;
            if (was_open && !open)
                keep_outage(result, &outage);
            if (open && !was_open)
                outage = (ff_outage){.start = start + step * t, .first_window = number};
            if (open) {
                outage.end = start + step * (t + 1);
                outage.last_window = number;
                outage.available = fmin(
                    fmax(outage.available, mark & FF_DERATED ? size_at(&r, i, t) / rating : 0.0),
                    1.0);
            }
        }
        result->metric.outage_windows += 2 * out > steps;
    }
    if (open)
        keep_outage(result, &outage);
}
