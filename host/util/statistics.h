/* Quantiles: of samples, and of the normal distribution. */
#ifndef FF_HOST_UTIL_STATISTICS_H
#define FF_HOST_UTIL_STATISTICS_H

#include <stddef.h>

/* Interpolates linearly between order statistics; NaN if there are none. No value may be NaN. The
 * first reorders the values, and the second needs them in rising order. */
double ff_quantile(double *values, size_t count, double share);
double ff_sorted_quantile(const double *sorted, size_t count, double share);

double ff_normal_quantile(double share);

#endif
