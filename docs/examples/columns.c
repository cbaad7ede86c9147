/* Forecasts a day from prices in memory, and takes the result as typed columns. No number is
 * printed or parsed on the way. It first makes a model to forecast with, from a simulated battery.
 */
#include <stdio.h>
#include <string.h>

#include <fleetfit/fleetfit.h>

enum { HOURS = 24 };
#define MIDNIGHT 1750464000.0 /* of 21 June 2025, in Unix seconds */

typedef struct {
    double power, time;
} peak;

static const double *values_of(const ff_columns *block, const char *name) {
    for (int i = 0; i < block->count; i++)
        if (strcmp(block->column[i]->name, name) == 0)
            return block->column[i]->values;
    return NULL;
}

/* The library calls this with each block of the forecast's rows. */
static int find_peak(void *context, const ff_columns *block) {
    peak *most = context;
    const double *time = values_of(block, "time"), *power = values_of(block, "power");
    for (int64_t row = 0; time && power && row < block->rows; row++)
        if (power[row] > most->power)
            *most = (peak){power[row], time[row]};
    return !time || !power;
}

int main(void) {
    double time[HOURS], price[HOURS];
    for (int hour = 0; hour < HOURS; hour++) {
        time[hour] = MIDNIGHT + 3600.0 * hour;
        price[hour] = hour == 18 ? 300.0 : 30.0;
    }
    const ff_column times = {
        .size = sizeof times, .name = "time", .type = FF_COLUMN_TIME, .values = time};
    const ff_column prices = {
        .size = sizeof prices, .name = "price", .type = FF_COLUMN_NUMBER, .values = price};
    const ff_columns day = {.size = sizeof day,
                            .rows = HOURS,
                            .count = 2,
                            .column = (const ff_column *[]){&times, &prices}};
    const ff_tables tables = {.size = sizeof tables,
                              .table = &(ff_table){.name = "tomorrow"},
                              .count = 1,
                              .columns = (const ff_columns *[]){&day}};
    peak most = {0.0, 0.0};
    const ff_hooks hooks = {.size = sizeof hooks, .context = &most, .columns = find_peak};

    ff_error error = {FF_FAILED, "out of memory"};
    ff_config *config = ff_config_create();
    const int failed = !config || ff_config_set(config, "run.force", "true", &error) ||
                       ff_config_set(config, "simulate.units", "1", &error) ||
                       ff_simulate_file(NULL, "example-fleet.h5", config, NULL, &error) ||
                       ff_fit_file("example-fleet.h5", "example-model.h5", config, NULL, &error) ||
                       ff_predict_tables("example-model.h5", &tables, "-", config, &hooks, &error);
    ff_config_destroy(config);
    if (failed) {
        (void)fprintf(stderr, "%s\n", error.message);
        return 1;
    }
    const double hour = (most.time - MIDNIGHT) / 3600.0;
    printf("The battery gives most at %.0f:00, %.2f MW.\n", hour, most.power);
    return hour != 18.0;
}
