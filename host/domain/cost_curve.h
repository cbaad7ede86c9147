/* The marginal costs that a result implies, learned or not. */
#ifndef FF_HOST_DOMAIN_COST_CURVE_H
#define FF_HOST_DOMAIN_COST_CURVE_H

#include "host/domain/result.h"

enum { FF_CURVE_POINTS = 17 };

typedef struct {
    /* For charge, discharge and stored energy: even points across the limits, and the cost's slope
     * there with the other two at rest, averaged over the steps before the last. */
    double at[3][FF_CURVE_POINTS], slope[3][FF_CURVE_POINTS];
    /* The discharge_cost and discharge_curvature whose line best fits the discharge slope, with the
     * cost of charging that energy folded in. */
    double equivalent[2];
} ff_cost_curves;

/* All NaN for a failed unit or a general agent. */
ff_status ff_cost_curves_of(const ff_layout *layout, const ff_result *result,
                            ff_cost_curves *curves, ff_error *error);

#endif
