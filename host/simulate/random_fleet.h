/* Random units and prices. A unit's draws depend only on the seed and its number. */
#ifndef FF_HOST_SIMULATE_RANDOM_FLEET_H
#define FF_HOST_SIMULATE_RANDOM_FLEET_H

#include "host/forecast/staged_batch.h"
#include "host/io/fleet.h"

/* Windows of real prices to draw from. */
typedef struct {
    double *price, *start;
    int count;
} ff_price_windows;

/* The fleet that a config's `simulate` keys describe, and the model that it is drawn from. */
ff_status ff_draw_plan(const ff_config *config, const ff_fleet_info *prices, ff_fleet_info *info,
                       int *model, ff_error *error);

/* Fills the staged batch, whose `info` is set, with units from `first` on and their noisy dispatch.
 * `stock` may be NULL. */
ff_status ff_draw_batch(ff_staged_batch *staged, int model, const ff_price_windows *real_prices,
                        int64_t first, int units, ff_results *truth, ff_error *error);

/* One window of the built-in prices, from midnight on. */
void ff_draw_prices(uint64_t *random, int steps, double step_hours, double *price);

/* One unit of the given rating, as the paper draws them. */
void ff_draw_unit(uint64_t *random, int model, double power, double *theta);

#endif
