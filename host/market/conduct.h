/* Conduct and impact: what each unit did, beside what a price taker would have done. */
#ifndef FF_HOST_MARKET_CONDUCT_H
#define FF_HOST_MARKET_CONDUCT_H

#include "host/forecast/dispatch.h"

enum { FF_WINDOWS_NAMED = 3, FF_DURATION_POINTS = 24 };

typedef struct {
    const char *assessment; /* "assessed", or why not */
    bool lacks_model;       /* it has no fit or no reference, which makes the command partial */
    int windows, outages;
    double withheld, forgone, markup; /* MWh in high-price steps, money, and money per MWh */
    double withheld_power;            /* mean MW in those steps */
    double shortfall, error;          /* of its peak output, as a share of the reference's */
    double slack; /* the shortfall of its top quarter of output, whenever that came */
    double p_value;
    bool flagged, unbalanced;
    struct {
        double withheld, start; /* the start is NaN without times */
        int number;
    } worst[FF_WINDOWS_NAMED];
    float duration[2][FF_DURATION_POINTS]; /* mean net power, from the dearest steps down: its own,
                                              and the reference's */
} ff_conduct;

static inline bool ff_is_assessed(const ff_conduct *conduct) { return !isnan(conduct->error); }

/* `reference` has a result for each unit of the batch, whose discharge_cost is changed on the way.
 */
ff_status ff_measure_conduct(const ff_staged_batch *staged, const ff_result *fitted,
                             ff_result *reference, ff_conduct *conduct, ff_error *error);

/* Sets the p-values, and flags at that false-discovery rate. Returns the shortfall that was taken
 * to be innocent, or NaN if memory is short. */
double ff_flag_units(ff_conduct *conduct, size_t units, double rate);

#endif
