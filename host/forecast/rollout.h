/* A forecast from prices alone, over several windows. Each window starts with the energy that the
 * one before it left. This is the only place where that is decided. */
#ifndef FF_HOST_FORECAST_ROLLOUT_H
#define FF_HOST_FORECAST_ROLLOUT_H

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

/* One unit on its way from window to window. Start as {.result = ..., .name = ...}. */
typedef struct {
    const ff_result *result;
    const char *name;
    bool begun;
    ff_beginning beginning; /* of the present window */
    double end;             /* when that window ends, in Unix seconds */
    double left;            /* the energy that its forecast leaves; NaN until there is one */
} ff_rollout;

/* Moves a unit on to a window of the batch whose start time is set, and sets that window's initial
 * energy. `read` is the stored energy that the user's table gives for that time, or NaN. */
void ff_rollout_enter(ff_rollout *rollout, const ff_config *config, const ff_layout *layout,
                      const ff_batch *batch, int window, double read);

/* Takes the forecast stored energy of the present window's `steps` steps. The last call counts. */
static inline void ff_rollout_keep(ff_rollout *rollout, const double *energy, int steps) {
    rollout->left = energy[steps - 1];
}

#endif
