/* The prices at which a fleet and a sloping supply curve agree. */
#ifndef FF_HOST_MARKET_EQUILIBRIUM_H
#define FF_HOST_MARKET_EQUILIBRIUM_H

#include "host/market/responder.h"

typedef struct {
    const double *intercept, *slope; /* the price is intercept − slope × the fleet's net power */
    const bool *strategic;           /* for each unit, or NULL */
} ff_supply;

/* On return the responder holds the dispatch. `*residual` is the largest miss of any condition, as
 * a price. A market that does not converge is a failure. */
ff_status ff_find_equilibrium(ff_responder *r, const ff_supply *supply, double *price,
                              double *residual, ff_error *error);

#endif
