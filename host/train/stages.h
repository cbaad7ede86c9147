/* The stages of a fit. Each takes a list of units, and writes only what its contract names. train.c
 * puts them in order.
 *
 * An exact model forecasts the optimum itself. The `expected` model forecasts a smoothed optimum,
 * for a plant that scatters around it. A unit is explained if an exact model leaves nothing but
 * white noise on its training windows; only ff_test_residuals decides that. */
#ifndef FF_HOST_TRAIN_STAGES_H
#define FF_HOST_TRAIN_STAGES_H

#include "host/fit/residuals.h"
#include "host/record/unit_list.h"

/* What every stage may read. */
typedef struct {
    const ff_staged_batch *staged;
    const ff_unit_stats *stats;
    const ff_result *earlier; /* one for each unit, to start from; or NULL */
    uint32_t exact_models;    /* the candidates, one bit each */
    bool may_expect;          /* the `expected` model is a candidate too */
    bool picks_exclusive;     /* the fit decides whether a unit charges and discharges at once */
    bool finds_outages;
} ff_fit_setup;

/* The best exact fit of each unit of the batch so far. */
typedef struct {
    bool *fitted;            /* an exact model has been fitted to all of the unit's record */
    ff_result *result;       /* where it has, that fit, */
    ff_residuals *residuals; /* and what it leaves */
} ff_exact_fits;

/* A pilot is a cheap fit, by one start on a few windows, that shows whether a full one is worth its
 * time. It takes whole vectors of windows, and enough of them for about this many steps. */
enum { FF_PILOT_STEPS = 1536, FF_PILOT_VECTOR = 8 };

static inline int ff_pilot_windows(const ff_fleet_info *info) {
    const int vectors = FF_PILOT_STEPS / FF_PILOT_VECTOR / info->steps;
    return FF_PILOT_VECTOR * (vectors > 1 ? vectors : 1);
}

/* Stage 1. Fits exact models to the units' records as they stand, into `exact`. Where the
 * `expected` model could take over, a unit is fitted only if a pilot gets down to the noise. */
ff_status ff_fit_as_recorded(const ff_fit_setup *setup, ff_unit_list units,
                             const ff_exact_fits *exact, ff_error *error);

/* Stage 2. Marks the units' outages and glitches in `left_out`, and fits exact models to what
 * remains, into `exact`. Close fits then revise the marks, and the two take turns. */
ff_status ff_fit_without_outages(const ff_fit_setup *setup, ff_unit_list units,
                                 const ff_exact_fits *exact, unsigned char *left_out,
                                 ff_error *error);

/* Stage 3. Cross-validates the units' exact fits, which gives each result its verdict and band. */
ff_status ff_calibrate_exact_fits(const ff_fit_setup *setup, ff_unit_list units,
                                  const ff_exact_fits *exact, const unsigned char *left_out,
                                  ff_error *error);

/* Stage 4. Fits the `expected` model to the units. It replaces a unit's result in `exact`, unless
 * the exact fit is clearly better. */
ff_status ff_challenge_with_expected(const ff_fit_setup *setup, ff_unit_list units,
                                     const ff_exact_fits *exact, const unsigned char *left_out,
                                     ff_error *error);

static inline void ff_take_result(const ff_fit_setup *setup, ff_result *to, const ff_result *from) {
    ff_result_copy(setup->staged->layout, to, from, setup->staged->layout->network);
}

#endif
