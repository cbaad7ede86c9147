#include "host/util/statistics.h"

#include <math.h>
#include <stdbool.h>

/* Moves the values below the pivot, and with `ties` those equal to it, to the front of a range, and
 * returns where they end. It has no branch on the values, which would be mispredicted half the
 * time. */
static inline ptrdiff_t partition(double *values, ptrdiff_t low, ptrdiff_t end, double pivot,
                                  bool ties) {
    for (ptrdiff_t i = low; i < end; i++) {
        const double value = values[i];
        values[i] = values[low];
        values[low] = value;
        low += ties ? !(value > pivot) : value < pivot;
    }
    return low;
}

/* Quickselect: leaves the value of this rank in its place, with none smaller after it. */
static void select_rank(double *values, ptrdiff_t count, ptrdiff_t rank) {
    for (ptrdiff_t low = 0, end = count; end - low > 1;) {
        const ptrdiff_t quarter = (end - low) / 4;
        const double a = values[low + quarter], b = values[(low + end) / 2],
                     c = values[end - 1 - quarter];
        const double least = a < b ? a : b, most = a < b ? b : a, capped = most < c ? most : c,
                     pivot = least > capped ? least : capped;
        const ptrdiff_t below = partition(values, low, end, pivot, false);
        if (rank < below)
            end = below;
        else if (below > low)
            low = below;
        else if ((low = partition(values, low, end, pivot, true)) > rank)
            return;
    }
}

double ff_quantile(double *values, size_t count, double share) {
    if (count == 0)
        return NAN;
    const double place = share * (double)(count - 1);
    const size_t rank = (size_t)place;
    select_rank(values, (ptrdiff_t)count, (ptrdiff_t)rank);
    double next = values[rank + 1 < count ? rank + 1 : rank];
    for (size_t i = rank + 2; i < count; i++)
        next = values[i] < next ? values[i] : next;
    return values[rank] + (place - (double)rank) * (next - values[rank]);
}

double ff_sorted_quantile(const double *sorted, size_t count, double share) {
    if (count == 0)
        return NAN;
    const double place = share * (double)(count - 1), below = sorted[(size_t)place];
    return below + (place - floor(place)) * (sorted[(size_t)ceil(place)] - below);
}

/* Newton's method from the centre, which converges monotonically on either side. */
double ff_normal_quantile(double share) {
    double x = 0.0;
    for (int i = 0; i < 60; i++)
        x += (share - 0.5 * erfc(-x * M_SQRT1_2)) * sqrt(2.0 * M_PI) * exp(0.5 * x * x);
    return x;
}
