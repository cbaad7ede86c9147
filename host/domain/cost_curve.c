#include "host/domain/cost_curve.h"

#include <stdlib.h>

#include "kernels/cost/network.h"

/* The learned part of the slope in variable x. `work` has room for inputs, slopes and units. */
static double learned_slope(const ff_layout *layout, const ff_result *result, int x, double value,
                            double *work) {
    const ff_cost cost = ff_result_cost(result);
    const double *header = result->theta + FF_NAMED,
                 scale = header[x == 2 ? FF_NET_ENERGY : FF_NET_POWER];
    network n = {.shape = ff_layout_network(layout, cost), .weights = header + FF_NET_HEADER};
    double *gradient = work + n.shape.inputs, sum = 0.0;
    n.units = gradient + n.shape.inputs;
    const bool whole = cost == FF_COST_WINDOW_NETWORK;
    const int first = whole ? x * layout->steps : 0, steps = whole ? layout->steps : 1,
              averaged = steps > 1 ? steps - 1 : 1;
    n.weights += whole ? 0 : x * ff_network_size(n.shape);
    for (int i = 0; i < n.shape.inputs; i++)
        work[i] = i >= first && i < first + steps
                      ? (value - (x == 2 ? header[FF_NET_CENTRE] : 0.0)) / scale
                      : 0.0;
    network_gradient(&n, work, gradient);
    for (int t = 0; t < averaged; t++)
        sum += gradient[first + t];
    return sum / averaged * header[FF_NET_PRICE] * header[FF_NET_POWER] / scale;
}

static void fit_line(const double *theta, ff_cost_curves *curves) {
    const double *at = curves->at[1], *slope = curves->slope[1], middle = at[FF_CURVE_POINTS / 2];
    double mean = 0.0, moment = 0.0, spread = 0.0;
    for (int i = 0; i < FF_CURVE_POINTS; i++) {
        mean += slope[i] / FF_CURVE_POINTS;
        moment += slope[i] * (at[i] - middle);
        spread += (at[i] - middle) * (at[i] - middle);
    }
    const double rise = spread > 0.0 ? moment / spread : 0.0;
    const double round_trip = ff_parameter_in_force(theta, FF_CHARGE_EFFICIENCY) *
                              ff_parameter_in_force(theta, FF_DISCHARGE_EFFICIENCY);
    curves->equivalent[0] = mean - rise * middle + curves->slope[0][0] / round_trip;
    curves->equivalent[1] = 0.5 * rise;
}

ff_status ff_cost_curves_of(const ff_layout *layout, const ff_result *result,
                            ff_cost_curves *curves, ff_error *error) {
    for (int i = 0; i < 3 * FF_CURVE_POINTS; i++)
        curves->at[i % 3][i / 3] = curves->slope[i % 3][i / 3] = NAN;
    curves->equivalent[0] = curves->equivalent[1] = NAN;
    if (!ff_result_ok(result) || layout->general)
        return FF_OK;
    const double *theta = result->theta;
    const ff_network_shape shape = ff_layout_network(layout, ff_result_cost(result));
    const bool learned = ff_result_cost(result) != FF_COST_QUADRATIC;
    double *work =
        calloc(2 * (size_t)shape.inputs + FF_UNIT_ROWS * (size_t)shape.width * (size_t)shape.depth,
               sizeof *work);
    if (!work)
        return FF_NO_MEMORY(error);
    const double low[] = {0.0, 0.0, theta[FF_ENERGY_MIN]};
    const double high[] = {ff_parameter_in_force(theta, FF_CHARGE_MAX),
                           ff_parameter_in_force(theta, FF_DISCHARGE_MAX), theta[FF_ENERGY_MAX]};
    const double flat[] = {theta[FF_CHARGE_COST], theta[FF_DISCHARGE_COST],
                           -2.0 * theta[FF_SOC_CURVATURE] * theta[FF_SOC_TARGET]};
    const double bend[] = {theta[FF_CHARGE_CURVATURE], theta[FF_DISCHARGE_CURVATURE],
                           theta[FF_SOC_CURVATURE]};
    for (int x = 0; x < 3; x++)
        for (int i = 0; i < FF_CURVE_POINTS; i++) {
            const double value = curves->at[x][i] =
                low[x] + (high[x] - low[x]) * i / (FF_CURVE_POINTS - 1);
            curves->slope[x][i] = flat[x] + 2.0 * bend[x] * value +
                                  (learned ? learned_slope(layout, result, x, value, work) : 0.0);
        }
    free(work);
    fit_line(theta, curves);
    return FF_OK;
}
