/* Random units and prices. A unit's draws depend only on the seed and its number. */
#ifndef FF_HOST_DRAW_H
#define FF_HOST_DRAW_H

#include "host/io/fleet.h"
#include "host/train/site.h"

/* Windows of real prices to draw from. */
typedef struct {
    double *price, *start;
    int count;
} ff_price_stock;

/* The fleet that a config's `simulate` keys describe, and the model that it is drawn from. */
ff_status ff_draw_plan(const ff_config *config, const ff_fleet_info *prices, ff_fleet_info *info,
                       int *model, ff_error *error);

/* Fills the site's batch, whose `info` is set, with units from `first` on and their noisy dispatch.
 * `stock` may be NULL. */
ff_status ff_draw_batch(ff_site *site, int model, const ff_price_stock *stock, int64_t first,
                        int units, ff_records *truth, ff_error *error);

/* One window of the built-in prices, from midnight on. */
void ff_draw_prices(uint64_t *random, int steps, double step_hours, double *price);

/* One unit of the given rating, as the paper draws them. */
void ff_draw_unit(uint64_t *random, int model, double power, double *theta);

#endif
