#include "host/domain/rating.h"

const ff_rating_info ff_ratings[FF_RATINGS] = {{"charge_mw", "charge power", "MW"},
                                               {"discharge_mw", "discharge power", "MW"},
                                               {FF_RANGE_NAME, "usable energy", "MWh"},
                                               {"round_trip", "round trip", ""}};

/* What two values show together is what the weaker of them shows. */
static ff_evidence weaker(ff_evidence a, ff_evidence b) {
    static const ff_evidence weakest_first[] = {FF_NOT_ASSESSED, FF_UNDETERMINED, FF_DESCRIPTIVE,
                                                FF_AT_LEAST,     FF_AT_MOST,      FF_FLAT,
                                                FF_DETERMINED,   FF_MEASURED};
    if ((a == FF_AT_LEAST && b == FF_AT_MOST) || (a == FF_AT_MOST && b == FF_AT_LEAST))
        return FF_UNDETERMINED;
    for (int i = 0; i < FF_COUNT(weakest_first); i++)
        if (a == weakest_first[i] || b == weakest_first[i])
            return weakest_first[i];
    return FF_FIXED;
}

static double usable_energy(const ff_result *result, ff_confidence *interval) {
    const ff_confidence *floor = &result->interval[FF_ENERGY_MIN],
                        *top = &result->interval[FF_ENERGY_MAX];
    const ff_evidence below = floor->evidence == FF_AT_MOST    ? FF_AT_LEAST
                              : floor->evidence == FF_AT_LEAST ? FF_AT_MOST
                                                               : floor->evidence;
    const double low = top->low - floor->high,
                 range = result->theta[FF_ENERGY_MAX] - result->theta[FF_ENERGY_MIN];
    *interval = top->evidence == FF_TIED
                    ? (ff_confidence){range, range, FF_FIXED}
                    : (ff_confidence){low < 0.0 ? 0.0 : low, top->high - floor->low,
                                      weaker(below, top->evidence)};
    return range;
}

static double round_trip(const ff_layout *layout, const ff_result *result,
                         ff_confidence *interval) {
    ff_confidence in, out;
    const double value = ff_result_value(layout, result, FF_CHARGE_EFFICIENCY, &in) *
                         ff_result_value(layout, result, FF_DISCHARGE_EFFICIENCY, &out);
    *interval =
        (ff_confidence){in.low * out.low, in.high * out.high, weaker(in.evidence, out.evidence)};
    return value;
}

double ff_rating(const ff_layout *layout, const ff_result *result, int kind,
                 ff_confidence *interval) {
    ff_confidence unwanted;
    interval = interval ? interval : &unwanted;
    *interval = (ff_confidence){NAN, NAN, FF_NOT_ASSESSED};
    if (layout->general || !ff_result_ok(result))
        return NAN;
    return kind == FF_ENERGY_MWH ? usable_energy(result, interval)
           : kind == FF_ROUND_TRIP
               ? round_trip(layout, result, interval)
               : ff_result_value(layout, result,
                                 kind == FF_CHARGE_MW ? FF_CHARGE_MAX : FF_DISCHARGE_MAX, interval);
}

/* The second line takes up the rounding of the first, so that the difference is the very range. */
void ff_tie_limits(double floor, double range, double *theta) {
    theta[FF_ENERGY_MAX] = floor + range;
    theta[FF_ENERGY_MIN] = theta[FF_ENERGY_MAX] - range;
}

void ff_tie_intervals(double range, ff_confidence *interval) {
    const ff_confidence *floor = &interval[FF_ENERGY_MIN];
    interval[FF_ENERGY_MAX] = (ff_confidence){floor->low + range, floor->high + range, FF_TIED};
}
