#include "host/register/known.h"

#include <string.h>

#define CURE "; correct one of them, or leave it blank"

static bool agree(double a, double b) {
    return a == b || fabs(a - b) <= FF_SAME_VALUE * fmin(fabs(a), fabs(b));
}

static ff_status check_range(int quantity, double value, ff_error *error) {
    const char *name = ff_field_name(quantity);
    const bool ratio = ff_quantity_dimension(quantity) == FF_RATIO;
    const ff_parameter_info *like = &ff_parameters[quantity < FF_NAMED ? quantity
                                                   : ratio             ? FF_EFFICIENCY
                                                                       : FF_POWER_MAX];
    if (ratio && value > 1.0 && value <= 100.0)
        return FF_REFUSE(error, "%s is %g, and cannot be above 1; write %g or %g%%", name, value,
                         value / 100.0, value);
    if (value < like->least || value > like->most)
        return FF_REFUSE(error, "%s is %g; give %s, or leave it blank if it is unknown", name,
                         value,
                         ratio               ? "a share above 0 and at most 1"
                         : isinf(like->most) ? "a number that is not negative"
                                             : "a number from 0 to 1");
    return FF_OK;
}

static ff_status take_powers(const double *rating, double *known, ff_error *error) {
    const bool both_set = !isnan(known[FF_CHARGE_MAX]) && !isnan(known[FF_DISCHARGE_MAX]);
    for (int side = 0; side < 2; side++) {
        const int k = side ? FF_DISCHARGE_MAX : FF_CHARGE_MAX,
                  kind = side ? FF_DISCHARGE_MW : FF_CHARGE_MW;
        if (isnan(known[k]))
            known[k] = agree(known[FF_POWER_MAX], rating[kind]) ? NAN : rating[kind];
        else if (!isnan(rating[kind]) && !agree(known[k], rating[kind]))
            return FF_REFUSE(error, "%s is %.9g, but %s is %.9g" CURE, ff_ratings[kind].name,
                             rating[kind], ff_parameters[k].name, known[k]);
    }
    const double in = known[FF_CHARGE_MAX], out = known[FF_DISCHARGE_MAX];
    if (isnan(in) || isnan(out))
        return FF_OK;
    /* With both directions known, a fit should not search for a limit that has no effect. */
    if (isnan(known[FF_POWER_MAX]))
        known[FF_POWER_MAX] = fmax(in, out);
    if (!both_set && !agree(known[FF_POWER_MAX], in) && !agree(known[FF_POWER_MAX], out))
        return FF_REFUSE(error,
                         "power_max is %.9g, but charge_mw is %.9g and discharge_mw is %.9g; "
                         "correct them, or leave power_max or those two blank",
                         known[FF_POWER_MAX], in, out);
    return FF_OK;
}

static ff_status take_round_trip(double round_trip, double *known, ff_error *error) {
    const double in = ff_parameter_in_force(known, FF_CHARGE_EFFICIENCY),
                 out = ff_parameter_in_force(known, FF_DISCHARGE_EFFICIENCY);
    if (isnan(round_trip))
        return FF_OK;
    if (isnan(in) && isnan(out))
        known[FF_EFFICIENCY] = sqrt(round_trip);
    else if (isnan(in * out) && round_trip <= fmax(in, out))
        known[FF_EFFICIENCY] = round_trip / fmax(in, out);
    else if (!agree(in * out, round_trip))
        return FF_REFUSE(error,
                         "round_trip is %.9g, but the efficiency of charging times that of "
                         "discharging is %s%.9g" CURE,
                         round_trip, isnan(in * out) ? "at most " : "",
                         isnan(in * out) ? fmax(in, out) : in * out);
    return FF_OK;
}

static ff_status take_range(double range, double *known, ff_error *error) {
    const double floor = known[FF_ENERGY_MIN], top = known[FF_ENERGY_MAX];
    if (isnan(range))
        return FF_OK;
    if (isnan(floor) && isnan(top))
        known[FF_KNOWN_RANGE] = range;
    else if (isnan(floor))
        known[FF_ENERGY_MIN] = top - range;
    else if (isnan(top))
        known[FF_ENERGY_MAX] = floor + range;
    else if (!agree(top - floor, range))
        return FF_REFUSE(error, "energy_mwh is %.9g, but energy_max less energy_min is %.9g" CURE,
                         range, top - floor);
    if (isnan(top + floor) && (isinf(range) != (isinf(top) && isinf(floor))))
        return FF_REFUSE(error, "energy_mwh or a limit of energy is infinite; give energy_min and "
                                "energy_max in place of energy_mwh");
    return FF_OK;
}

ff_status ff_known_from(const double given[FF_QUANTITIES], double known[FF_KNOWN],
                        ff_error *error) {
    const double *rating = given + FF_FIELD_RATING;
    memcpy(known, given, FF_NAMED * sizeof *known);
    known[FF_KNOWN_RANGE] = NAN;
    for (int quantity = 0; quantity < FF_QUANTITIES; quantity++)
        FF_TRY(check_range(quantity, given[quantity], error));
    FF_TRY(take_powers(rating, known, error));
    FF_TRY(take_round_trip(rating[FF_ROUND_TRIP], known, error));
    FF_TRY(take_range(rating[FF_ENERGY_MWH], known, error));
    const int k = ff_parameter_impossible(known);
    if (k >= 0 && isinf(known[k]))
        return FF_REFUSE(error, "%s is infinite; give a number, or leave it blank if it is unknown",
                         ff_parameters[k].name);
    if (k >= 0)
        return FF_REFUSE(error, "%s is %.9g, which is above %s" CURE, ff_parameters[k].name,
                         known[k], k == FF_ENERGY_MIN ? "energy_max" : "the most power");
    return FF_OK;
}

int ff_overruled_parameter(const double known[FF_KNOWN]) {
    static const int trios[][3] = {{FF_POWER_MAX, FF_CHARGE_MAX, FF_DISCHARGE_MAX},
                                   {FF_EFFICIENCY, FF_CHARGE_EFFICIENCY, FF_DISCHARGE_EFFICIENCY}};
    for (int i = 0; i < FF_COUNT(trios); i++) {
        const double shared = known[trios[i][0]], in = known[trios[i][1]], out = known[trios[i][2]];
        if (!isnan(shared + in + out) && !agree(shared, in) && !agree(shared, out))
            return trios[i][0];
    }
    return -1;
}
