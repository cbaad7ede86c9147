#include "host/import/assembly/horizon.h"

#include <math.h>

enum { LONGEST_STUB = 7200 };

int ff_find_horizons(const ff_record *record, int64_t window, ff_horizon *out) {
    const int64_t step = record->step,
                  stub = window >= 6 * (int64_t)LONGEST_STUB ? LONGEST_STUB : 0;
    int count = 0;
    for (const ff_day *day = record->days; day < record->days + record->count; day++) {
        const double *price = ff_day_values(record, day, FF_SERIES_PRICE);
        int first = 0, end = day->steps;
        while (first < end && isnan(price[first]))
            first++;
        while (first < end && isnan(price[end - 1]))
            end--;
        const ff_horizon own =
            first < end ? (ff_horizon){day, first, end - first, day->start + first * step}
                        : (ff_horizon){day, 0, day->steps, day->start};
        ff_horizon *last = count ? &out[count - 1] : NULL;
        if (last && first < end && last->start + last->steps * step == own.start &&
            (own.steps * step <= stub || last->steps * step <= stub))
            last->steps += own.steps;
        else
            out[count++] = own;
    }
    return count;
}

void ff_horizon_copy(const ff_record *record, const ff_horizon *horizon, int series, double *out) {
    const ff_day *day = horizon->day;
    for (int t = 0, at = horizon->first; t < horizon->steps; t++, at++) {
        if (at == day->steps) {
            day++;
            at = 0;
        }
        out[t] = ff_day_steps(record, day, series)[at];
    }
}
