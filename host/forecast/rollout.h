/* Where a forecast from prices alone begins. */
#ifndef FF_HOST_FORECAST_INITIAL_ENERGY_H
#define FF_HOST_FORECAST_INITIAL_ENERGY_H

#include "host/config/config.h"
#include "host/domain/result.h"

typedef enum {
    FF_FROM_THE_DATA,
    FF_AS_GIVEN,
    FF_LAST_KNOWN,
    FF_AS_USUAL,
    FF_AS_FORECAST,
    FF_RELATIVE,
    FF_ENERGY_SOURCES
} ff_energy_source;
extern const char *const ff_energy_source_names[FF_ENERGY_SOURCES];

typedef struct {
    double energy;
    ff_energy_source source;
    double zero; /* in the model's terms, of the stored energy that is reported */
} ff_beginning;

/* Refuses a predict.initial_energy that is neither a number nor UNIT=MWH pairs. */
ff_status ff_check_initial_energy(const ff_config *config, ff_error *error);

/* For a unit's first window, which starts at `time`. `read` is what the table says, or NaN. */
ff_beginning ff_first_energy(const ff_config *config, const ff_layout *layout,
                             const ff_result *result, const char *name, double time, double read);

/* For a later one. `left` is where the window before ended, or NaN if that was not just now. */
ff_beginning ff_next_energy(const ff_result *result, ff_beginning before, double left, double read);

#endif
