#include "host/util/statistics.h"

#include <math.h>

/* Hoare's selection: leaves the value of this rank in its place, with none smaller after it. */
static void select_rank(double *values, ptrdiff_t count, ptrdiff_t rank) {
    for (ptrdiff_t low = 0, high = count - 1; low < high;) {
        const double a = values[low], b = values[(low + high) / 2],
                     pivot = fmax(fmin(a, b), fmin(fmax(a, b), values[high]));
        ptrdiff_t i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot)
                i++;
            while (values[j] > pivot)
                j--;
            if (i <= j) {
                const double swapped = values[i];
                values[i++] = values[j];
                values[j--] = swapped;
            }
        }
        low = j < rank ? i : low;
        high = rank < i ? j : high;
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
