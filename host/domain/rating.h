/* A plant in a datasheet's words, taken from the parameters that forecast it. */
#ifndef FF_HOST_DOMAIN_RATING_H
#define FF_HOST_DOMAIN_RATING_H

#include "host/domain/result.h"

typedef enum {
    FF_CHARGE_MW,
    FF_DISCHARGE_MW,
    FF_ENERGY_MWH,
    FF_ROUND_TRIP,
    FF_RATINGS
} ff_rating_kind;

typedef struct {
    const char *name, *label, *unit;
} ff_rating_info;
extern const ff_rating_info ff_ratings[FF_RATINGS];

/* NaN for a failed unit or a general agent. `interval` may be NULL. */
double ff_rating(const ff_layout *layout, const ff_result *result, int kind,
                 ff_confidence *interval);

/* For a known range: sets both limits of energy from the lower, and energy_max's interval from
 * energy_min's. */
void ff_tie_limits(double floor, double range, double *theta);
void ff_tie_intervals(double range, ff_confidence *interval);

#endif
