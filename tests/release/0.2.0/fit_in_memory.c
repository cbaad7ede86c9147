/* Fits one battery from arrays, and forecasts it. Its dispatch is made up here, by the layer. */
#include <math.h>
#include <stdio.h>

#include <fleetfit/layer.h>

enum { DAYS = 14, STEPS = 24 };

static double price[DAYS][STEPS], charge[DAYS][STEPS], discharge[DAYS][STEPS];

static ff_status make_up_history(ff_error *error) {
    double battery[DAYS][FF_CHAIN_PARAMETERS] = {{0}};
    int outcome[DAYS];
    for (int day = 0; day < DAYS; day++) {
        double *b = battery[day];
        b[FF_DISCHARGE_COST] = 6.0;
        b[FF_DISCHARGE_CURVATURE] = 4.0;
        b[FF_CHARGE_EFFICIENCY] = b[FF_DISCHARGE_EFFICIENCY] = 0.92;
        b[FF_ENERGY_MIN] = -1.5;
        b[FF_ENERGY_MAX] = 1.5;
        b[FF_CHARGE_MAX] = b[FF_DISCHARGE_MAX] = 1.0;
        for (int t = 0; t < STEPS; t++)
            price[day][t] = 40.0 + (5.0 + day) * sin(0.5 * t + day) + 4.0 * sin(1.7 * t * day);
    }
    const ff_chain_problem problem = {.size = sizeof problem,
                                      .count = DAYS,
                                      .steps = STEPS,
                                      .step_hours = 1.0,
                                      .parameters = *battery,
                                      .price = *price};
    const ff_chain_solution solution = {
        .size = sizeof solution, .outcome = outcome, .charge = *charge, .discharge = *discharge};
    ff_layer *layer = NULL;
    ff_status status = ff_layer_create(NULL, &layer, error);
    if (status == FF_OK)
        status = ff_chain_forward(layer, &problem, &solution, NULL, error);
    ff_layer_destroy(layer);
    return status;
}

int main(void) {
    const char *const names[] = {"north"};
    const int64_t windows[] = {DAYS};
    const ff_fleet fleet = {.size = sizeof fleet,
                            .units = 1,
                            .steps = STEPS,
                            .step_hours = 1.0,
                            .name = names,
                            .windows = windows,
                            .price = *price,
                            .charge = *charge,
                            .discharge = *discharge};
    double energy[DAYS][STEPS], interval[2];
    const ff_forecast forecast = {.size = sizeof forecast, .energy = *energy};
    ff_model *model = NULL;
    ff_error error;
    if (make_up_history(&error) != FF_OK || ff_fit(&fleet, NULL, NULL, &model, &error) != FF_OK ||
        ff_predict(model, &fleet, NULL, &forecast, &error) != FF_OK) {
        (void)fprintf(stderr, "%s\n", error.message);
        ff_model_destroy(model);
        return 1;
    }
    const double efficiency = ff_model_value(model, 0, "efficiency", interval);
    printf("%s model: efficiency %.4f (%.4f to %.4f), and %.2f MWh stored at noon on day 1\n",
           ff_model_name(model, 0), efficiency, interval[0], interval[1], energy[0][11]);
    ff_model_destroy(model);
    return !(fabs(efficiency - 0.92) < 1e-4 && fabs(energy[0][STEPS - 1] + 1.5) < 1e-4);
}
