#include "host/import/stretch.h"

#include <math.h>

enum { LONGEST_STUB = 7200 };

int ff_find_stretches(const ff_record *record, int64_t window, ff_stretch *out) {
    const int64_t step = record->step,
                  stub = window >= 6 * (int64_t)LONGEST_STUB ? LONGEST_STUB : 0;
    int count = 0;
    for (const ff_day *day = record->days; day < record->days + record->count; day++) {
        const double *price = ff_day_values(record, day, FF_DAY_PRICE);
        int first = 0, end = day->steps;
        while (first < end && isnan(price[first]))
            first++;
        while (first < end && isnan(price[end - 1]))
            end--;
        const ff_stretch own =
            first < end ? (ff_stretch){day, first, end - first, day->start + first * step}
                        : (ff_stretch){day, 0, day->steps, day->start};
        ff_stretch *last = count ? &out[count - 1] : NULL;
        if (last && first < end && last->start + last->steps * step == own.start &&
            (own.steps * step <= stub || last->steps * step <= stub))
            last->steps += own.steps;
        else
            out[count++] = own;
    }
    return count;
}

double ff_stretch_value(const ff_record *record, const ff_stretch *stretch, int column, int t) {
    const ff_day *day = stretch->day;
    for (t += stretch->first; t >= day->steps; day++)
        t -= day->steps;
    return ff_day_values(record, day, column)[t];
}
