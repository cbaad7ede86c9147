/* Prices within bounds that make a fleet track a target, or that lower a peak. */
#ifndef FF_HOST_MARKET_TARIFF_H
#define FF_HOST_MARKET_TARIFF_H

#include "host/market/responder.h"

/* `series` is the target or the load. On return the responder holds the forecast at `price`. */
ff_status ff_design_tariff(ff_responder *r, const double *series, double *price, ff_error *error);

/* The tariffs that one would try first, from how much output is wanted at each step. */
typedef enum { FF_FLAT_RATE, FF_TWO_RATES, FF_FOLLOWING, FF_PLAIN_TARIFFS } ff_plain_tariff;
void ff_plain_prices(const ff_responder *r, ff_plain_tariff kind, const double *series,
                     double *price);

/* Of the last response: the root mean square miss, or the peak. */
double ff_tariff_score(const ff_responder *r, const double *series);

#endif
