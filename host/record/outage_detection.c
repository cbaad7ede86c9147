/* Finds glitches, sustained outages and idle windows, in that order, from the readings alone. */
#include <stdlib.h>

#include "host/record/outages.h"
#include "host/util/statistics.h"

/* The unit's working rating is this quantile of its windows' peaks: near the top, but set neither
 * by a few glitches nor by a long outage. */
#define RATING_QUANTILE 0.9

/* A glitch is this many times the power that the unit has repeatedly reached. No inverter has such
 * headroom. That power is the most held for two steps running, or else this quantile of readings.
 */
#define GLITCH_FACTOR 3.0
#define REACHED_QUANTILE 0.995

/* A window is busy if it peaks at this share of the power reached. A unit with fewer than this
 * share of busy windows seldom moves, so its lone peaks, if it has several, may all be real. */
#define BUSY_PEAK 0.5
#define FEWEST_BUSY 0.25

/* Below this share of the rating lie the station's own load and the meter's drift. */
#define IDLE_SHARE 0.03

/* A run of quiet windows is an outage if a whole unit would have had it this rarely. Many runs and
 * levels are tried on each record, so the chance for one must be small. */
#define OUTAGE_CHANCE 1e-4

/* A derated unit keeps reaching its lower limit, where one that merely does less has no such level.
 * A window reaches the level if it comes this close, and this share of the active ones must. */
#define AT_LEVEL 0.93
#define MOSTLY_AT_LEVEL (2.0 / 3.0)

/* A derating ends at the first reading this far above its level, which allows for the meter. */
#define ABOVE_LEVEL 1.1

/* An outage is judged against the rest of the record, which must be at least this share of it. */
#define LEAST_SOUND_SHARE 0.25

/* What there was to earn in a window is the distance between these quantiles of its prices. One
 * spike does not move it. */
#define CHEAP_QUANTILE 0.1
#define DEAR_QUANTILE 0.9

/* An idle window stays within this many median differences between steps, about four standard
 * deviations of the noise, but never above this share of the rating, however noisy the meter. One
 * reading may stand out, if it is below LONE_READING_SHARE of the rating; a larger one is a real
 * trade. */
#define IDLE_NOISES 4.0
#define LOUDEST_IDLE 0.45
#define LONE_READING_SHARE 0.6

enum {
    SHORTEST_OUTAGE = 3,     /* windows; a weekend's rest is no outage */
    FEWEST_SOUND_WINDOWS = 5 /* outside it, to tell what the unit does when it is whole */
};

typedef struct {
    ff_timeline training;
    int steps;
    unsigned char *left_out;
    double *peak;   /* of each training window; NaN if most of it was not observed */
    double *spread; /* of its prices: what there was to earn */
    double *spare;  /* one value for each training step */
    double rating;
} record;

static unsigned char *mark_of(const record *r, int i, int t) {
    return &r->left_out[ff_timeline_place(r->training, i, t)];
}

static double size_at(const record *r, int i, int t) {
    return ff_reading_size(r->training.batch, r->left_out, ff_timeline_place(r->training, i, t));
}

static void measure_peaks(record *r) {
    size_t measured = 0;
    for (int i = 0; i < r->training.count; i++) {
        double peak = 0.0;
        int seen = 0;
        for (int t = 0; t < r->steps; t++) {
            const double size = size_at(r, i, t);
            peak = fmax(peak, size);
            seen += !isnan(size);
        }
        r->peak[i] = 2 * seen > r->steps ? peak : NAN;
        if (2 * seen > r->steps)
            r->spare[measured++] = peak;
    }
    r->rating = ff_quantile(r->spare, measured, RATING_QUANTILE);
}

static void mark_glitches(const record *r) {
    const int windows = r->training.count;
    size_t count = 0;
    double reached = 0.0, before = NAN;
    for (int i = 0; i < windows; i++)
        for (int t = 0; t < r->steps; t++) {
            const double size = size_at(r, i, t);
            reached = size > reached && before > reached ? fmin(size, before) : reached;
            before = size;
            if (!isnan(size))
                r->spare[count++] = size;
        }
    if (count < 3)
        return;
    const double second_largest = (double)(count - 2) / (double)(count - 1);
    reached = fmax(reached, ff_quantile(r->spare, count, fmin(REACHED_QUANTILE, second_largest)));
    int beyond = 0, busy = 0;
    for (size_t n = 0; n < count; n++)
        beyond += r->spare[n] > GLITCH_FACTOR * reached;
    for (int i = 0; i < windows; i++)
        busy += r->peak[i] >= BUSY_PEAK * reached;
    if (!(reached > 0.0) || (beyond > 1 && busy < FEWEST_BUSY * windows))
        return;
    for (int i = 0; beyond && i < windows; i++)
        for (int t = 0; t < r->steps; t++)
            *mark_of(r, i, t) |= size_at(r, i, t) > GLITCH_FACTOR * reached ? FF_GLITCH : 0;
}

static bool is_derated(const record *r, int i) { return *mark_of(r, i, r->steps / 2) & FF_DERATED; }

/* The chance that the windows from `first` up to `end` would all stay under `ceiling`. Each is
 * judged by the other windows that had no more to earn, so a calm spell is no evidence. */
static double chance_of_quiet(const record *r, int first, int end, double ceiling) {
    double chance = 1.0;
    for (int i = first; i < end && chance > OUTAGE_CHANCE; i++) {
        double alike = 1.0, quiet = 1.0;
        for (int other = 0; !isnan(r->peak[i]) && other < r->training.count; other++)
            if ((other < first || other >= end) && r->spread[other] <= r->spread[i] &&
                !isnan(r->peak[other]) && !is_derated(r, other)) {
                alike++;
                quiet += r->peak[other] <= ceiling;
            }
        chance *= quiet / alike;
    }
    return chance;
}

/* Marks the windows from `first` up to `end` as derated, if they pass every test. */
static void try_run(const record *r, int first, int end) {
    const int steps = r->steps, windows = r->training.count;
    double level = 0.0;
    int active = 0, at_level = 0;
    for (int i = first; i < end; i++)
        level = fmax(level, r->peak[i]);
    for (int i = first; i < end; i++) {
        active += r->peak[i] > IDLE_SHARE * r->rating;
        at_level += r->peak[i] > fmax(AT_LEVEL * level, IDLE_SHARE * r->rating);
    }
    const double ceiling = ABOVE_LEVEL * level + IDLE_SHARE * r->rating;
    const int others = windows - (end - first);
    if (others < FEWEST_SOUND_WINDOWS || others < LEAST_SOUND_SHARE * windows ||
        (active > 0 && (at_level < SHORTEST_OUTAGE || at_level < MOSTLY_AT_LEVEL * active)) ||
        chance_of_quiet(r, first, end, ceiling) > OUTAGE_CHANCE)
        return;
    /* The derating lasts from the last reading above the ceiling to the next. */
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
    /* Runs are sought under each of these shares of the rating. They lie just above the fractions
     * that remain when a plant loses some of its blocks, such as three quarters, a half or a third.
     */
    static const double shares[] = {0.88, 0.7, 0.55, 0.4, 0.2, IDLE_SHARE};
    const int windows = r->training.count;
    const size_t steps = (size_t)r->steps;
    for (int i = 0; i < windows; i++) {
        for (size_t t = 0; t < steps; t++)
            r->spare[t] = ff_batch_prices(r->training.batch, r->training.window[i])[t];
        r->spread[i] = ff_quantile(r->spare, steps, DEAR_QUANTILE) -
                       ff_quantile(r->spare, steps, CHEAP_QUANTILE);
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

/* Most steps repeat the one before, so the median difference between steps shows the noise. */
static void mark_idle(const record *r) {
    const double *readings = ff_batch_observed(r->training.batch, 0);
    size_t count = 0;
    for (int i = 0; i < r->training.count; i++) {
        const double *row = readings + ff_timeline_place(r->training, i, 0);
        for (int t = 1; t < r->steps; t++)
            if (isfinite(row[t] - row[t - 1]))
                r->spare[count++] = fabs(row[t] - row[t - 1]);
    }
    const double noise = ff_quantile(r->spare, count, 0.5),
                 ceiling = fmin(fmax(IDLE_NOISES * noise, IDLE_SHARE * r->rating),
                                LOUDEST_IDLE * r->rating);
    for (int i = 0; i < r->training.count; i++) {
        int above = 0;
        for (int t = 0; t < r->steps; t++)
            above += size_at(r, i, t) > ceiling;
        const int excused = r->peak[i] < LONE_READING_SHARE * r->rating;
        const bool idle = !isnan(r->peak[i]) && above <= excused && !is_derated(r, i);
        for (int t = 0; idle && t < r->steps; t++)
            *mark_of(r, i, t) |= FF_IDLE;
    }
}

/* A unit whose availability is declared needs no guesses about it. */
static bool declares_availability(ff_timeline training) {
    const double *available = training.batch->series[FF_SERIES_AVAILABLE];
    for (int i = 0; available && i < training.count; i++)
        for (int t = 0; t < training.batch->info.steps; t++)
            if (!isnan(available[ff_timeline_place(training, i, t)]))
                return true;
    return false;
}

bool ff_detect_outages(ff_timeline training, unsigned char *left_out) {
    const int steps = training.batch->info.steps;
    const size_t windows = (size_t)training.count;
    double *memory = calloc(windows * (2 + (size_t)steps), sizeof *memory);
    if (!memory)
        return false;
    record r = {training, steps, left_out, memory, memory + windows, memory + 2 * windows, 0.0};
    measure_peaks(&r);
    mark_glitches(&r);
    measure_peaks(&r);
    if (r.rating > 0.0 && !declares_availability(training)) {
        mark_sustained(&r);
        mark_idle(&r);
    }
    free(memory);
    return true;
}
