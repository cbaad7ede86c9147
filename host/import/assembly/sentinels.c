#include "host/import/assembly/sentinels.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Runs of nines, and the limits of 16-bit and 32-bit registers, with up to two decimals. */
static const double common[] = {9999,  9999.9, 9999.99, 99999,      99999.9,    99999.99,
                                32767, 3276.7, 327.67,  32768,      3276.8,     327.68,
                                65535, 6553.5, 655.35,  2147483647, 2147483648, 4294967295};

/* These are as likely to be readings, or what a solver leaves of a round limit. */
static const double doubtful[] = {999, 999.9, 999.99, 999999, 9999999, 99999999, 999999999};

/* A battery may well have such a rating, so these must stand very far out, and be in MW. */
static const double round_numbers[] = {1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9};

/* A byte with all its bits set, which stands for an unknown percentage. */
#define FULL_BYTE 255.0

/* A number in kW or W has been divided by these. */
static const double divisors[] = {1.0, 1e3, 1e6};

/* No price, power or energy is so large, but the greatest 32-bit float and its like are. */
#define ABSURD 1e20

/* A suspect is a sentinel if it is so many times the largest other value. Prices do leap, and
 * markets have caps and floors made of nines. */
#define COMMON_LEAP 1.5
#define DOUBTFUL_LEAP 2.0
#define PRICE_LEAP 10.0
#define ROUND_LEAP 200.0
#define LEAST_PRICE_SENTINEL 9999.0

/* Within the range of the other readings, a common sentinel shows by recurring more often than a
 * reading would. One that is this near to an end of the range is the unit's limit. */
enum { LEAST_REPEATS = 2, ROWS_FOR_EACH_REPEAT = 10000 };
#define NEAR_LIMIT 0.05

static unsigned hash_of(double magnitude) {
    uint64_t bits;
    memcpy(&bits, &magnitude, sizeof bits);
    return (unsigned)(bits * UINT64_C(0x9E3779B97F4A7C15) >> (64 - FF_SENTINEL_FILTER_BITS));
}

static void add_to_filter(ff_sentinels *sentinels, const double *list, int count) {
    for (int i = 0; i < count; i++)
        for (int d = 0; d < FF_COUNT(divisors); d++) {
            const unsigned hash = hash_of(list[i] / divisors[d]);
            sentinels->filter[hash / 64] |= UINT64_C(1) << hash % 64;
        }
}

void ff_sentinels_init(ff_sentinels *sentinels) {
    *sentinels = (ff_sentinels){0};
    add_to_filter(sentinels, common, FF_COUNT(common));
    add_to_filter(sentinels, doubtful, FF_COUNT(doubtful));
    add_to_filter(sentinels, round_numbers, FF_COUNT(round_numbers));
    add_to_filter(sentinels, &(double){FULL_BYTE}, 1);
}

void ff_sentinels_free(ff_sentinels *sentinels) { free(sentinels->found); }

static bool is_physical(int series) {
    return ff_quantity_of(series) == FF_POWER_IN_MW || ff_quantity_of(series) == FF_ENERGY_IN_MWH;
}

static bool is_listed(const double *list, int count, int series, double magnitude) {
    for (int d = 0; d < (is_physical(series) ? FF_COUNT(divisors) : 1); d++)
        for (int i = 0; i < count; i++)
            if (magnitude == list[i] / divisors[d])
                return true;
    return false;
}

static bool is_round(int series, double magnitude) {
    return ff_is_dispatch(series) && magnitude >= *round_numbers &&
           is_listed(round_numbers, FF_COUNT(round_numbers), series, magnitude);
}

/* Counts a value if it could be a sentinel, and returns whether it could. */
static bool suspect(ff_sentinels *sentinels, int series, double value) {
    const double magnitude = fabs(value);
    if (series == FF_SERIES_PRICE &&
        (magnitude < LEAST_PRICE_SENTINEL || (value > 0.0 && value < LEAST_PRICE_SENTINEL + 1.0)))
        return false;
    const bool is_common =
        magnitude >= ABSURD || is_listed(common, FF_COUNT(common), series, magnitude);
    if (!is_common && !is_round(series, magnitude) &&
        !is_listed(doubtful, FF_COUNT(doubtful), series, magnitude) &&
        !(series == FF_SERIES_ENERGY && is_listed(&(double){FULL_BYTE}, 1, series, magnitude)))
        return false;
    int at = 0;
    while (at < sentinels->suspect_count &&
           (sentinels->suspects[at].series != series || sentinels->suspects[at].value != value))
        at++;
    if (at == FF_MOST_SUSPECTS)
        return false;
    if (at == sentinels->suspect_count)
        sentinels->suspects[sentinels->suspect_count++] =
            (ff_sentinel){series, value, 0, is_common};
    sentinels->suspects[at].count++;
    return true;
}

void ff_sentinels_survey(ff_sentinels *sentinels, const ff_series_set *carried, ff_row *row) {
    sentinels->rows++;
    for (int k = 0; k < carried->count; k++) {
        const int series = carried->member[k];
        const double value = row->value[series];
        const unsigned hash = hash_of(fabs(value));
        if ((sentinels->filter[hash / 64] >> hash % 64 & 1 || fabs(value) >= ABSURD) &&
            suspect(sentinels, series, value)) {
            row->value[series] = NAN;
            continue;
        }
        sentinels->least[series] =
            value < sentinels->least[series] ? value : sentinels->least[series];
        sentinels->most[series] = value > sentinels->most[series] ? value : sentinels->most[series];
    }
}

static bool has_opposite(const ff_sentinels *sentinels, const ff_sentinel *s) {
    for (int i = 0; i < sentinels->suspect_count; i++)
        if (sentinels->suspects[i].series == s->series && sentinels->suspects[i].value == -s->value)
            return true;
    return false;
}

static bool is_sentinel(const ff_sentinels *sentinels, const ff_stream_facts *facts,
                        const ff_sentinel *s) {
    const double least = sentinels->least[s->series], most = sentinels->most[s->series],
                 magnitude = fabs(s->value);
    const bool is_flow = ff_is_dispatch(s->series);
    const double peak = fmax(fmax(most, -least), is_flow ? facts->old_peak : 0.0);
    if (s->series == FF_SERIES_PRICE)
        return magnitude > PRICE_LEAP * peak;
    /* A unit that is either idle or at full power, one way or the other, has no other readings. */
    if (s->series == FF_SERIES_POWER && most == least && magnitude < *doubtful &&
        (facts->old_peak == 0.0 || magnitude < COMMON_LEAP * peak) && has_opposite(sentinels, s))
        return false;
    if (is_round(s->series, magnitude))
        return peak > 0.0 && magnitude > ROUND_LEAP * peak && !has_opposite(sentinels, s);
    const bool wrong_sign = s->value < 0.0 && least == 0.0 && s->series != FF_SERIES_POWER;
    if (!s->common)
        return peak > 0.0 && (magnitude > DOUBTFUL_LEAP * peak || wrong_sign);
    if (magnitude > COMMON_LEAP * peak || (is_flow && facts->conventions.counters > 0.0) ||
        wrong_sign)
        return true;
    const bool at_limit = fabs(magnitude - most) < NEAR_LIMIT * magnitude ||
                          fabs(magnitude + least) < NEAR_LIMIT * magnitude ||
                          fabs(magnitude - peak) < NEAR_LIMIT * magnitude;
    return is_flow && !at_limit && s->count >= LEAST_REPEATS &&
           s->count * ROWS_FOR_EACH_REPEAT >= sentinels->rows;
}

bool ff_sentinels_judge(ff_sentinels *sentinels, ff_stream_facts *facts) {
    facts->sentinels = (ff_list_part){(uint32_t)sentinels->count, 0};
    for (int i = 0; i < sentinels->suspect_count; i++) {
        if (!is_sentinel(sentinels, facts, &sentinels->suspects[i]))
            continue;
        if (!ff_grow(&sentinels->found, &sentinels->capacity, sentinels->count + 1,
                     sizeof *sentinels->found))
            return false;
        sentinels->found[sentinels->count++] = sentinels->suspects[i];
        facts->sentinels.count++;
    }
    sentinels->rows = sentinels->suspect_count = 0;
    memset(sentinels->least, 0, sizeof sentinels->least);
    memset(sentinels->most, 0, sizeof sentinels->most);
    return true;
}

int ff_sentinels_remove(const ff_sentinels *sentinels, const ff_stream_facts *facts, ff_row *row) {
    int removed = 0;
    for (uint32_t i = 0; i < facts->sentinels.count; i++) {
        const ff_sentinel *s = &sentinels->found[facts->sentinels.first + i];
        if (row->value[s->series] == s->value) {
            row->value[s->series] = NAN;
            removed++;
        }
    }
    return removed;
}
