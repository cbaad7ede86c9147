#include "host/forecast/rollout.h"

#include <string.h>

#include "host/util/list.h"

/* Stamps are whole seconds, so times that are closer than this are the same. */
#define SAME_TIME_SECONDS 0.5

const char *const ff_energy_source_names[FF_ENERGY_SOURCES] = {"data",  "given",    "last known",
                                                               "usual", "forecast", "relative"};

ff_status ff_check_initial_energy(const ff_config *config, ff_error *error) {
    const char *list = config->predict.initial_energy;
    for (ff_span name, value; ff_list_next(&list, ",\n", &name, &value);) {
        const ff_span number = value.text ? value : name;
        double energy;
        if (!ff_parse_number(number.text, number.length, &energy) || !isfinite(energy) ||
            (!value.text && name.text != config->predict.initial_energy))
            return FF_REFUSE(error,
                             "--initial-energy %.100s: write MWh with a decimal point, as one "
                             "number or as UNIT=MWH pairs",
                             config->predict.initial_energy);
    }
    return FF_OK;
}

static double given_for(const char *list, const char *name) {
    ff_span key, value;
    double energy = NAN;
    if (ff_list_find(list, name, &value) >= 0 && value.text)
        ff_parse_number(value.text, value.length, &energy);
    else if (ff_list_next(&list, ",\n", &key, &value) && !value.text)
        ff_parse_number(key.text, key.length, &energy);
    return energy;
}

/* A fit that saw no stored energy has limits relative to a window's start, so its empty is
 * energy_min. */
static ff_beginning first_energy(const ff_config *config, const ff_layout *layout,
                                 const ff_result *result, const char *name, double time,
                                 double read) {
    const ff_metrics *past = &result->metric;
    const bool relative = isnan(past->usual_energy) &&
                          (layout->step_hours > 0.0 || result->theta[FF_ENERGY_MIN] < 0.0);
    const double given = given_for(config->predict.initial_energy, name),
                 zero = relative && isfinite(result->theta[FF_ENERGY_MIN])
                            ? result->theta[FF_ENERGY_MIN]
                            : 0.0,
                 age = time - past->last_energy_time;
    if (!isnan(given) || !isnan(read))
        return (ff_beginning){zero + (isnan(given) ? read : given),
                              isnan(given) ? FF_FROM_THE_DATA : FF_AS_GIVEN, zero};
    if (age >= 0.0 && age <= config->predict.recent)
        return (ff_beginning){past->last_energy, FF_LAST_KNOWN, 0.0};
    return isnan(past->usual_energy) ? (ff_beginning){0.0, FF_RELATIVE, 0.0}
                                     : (ff_beginning){past->usual_energy, FF_AS_USUAL, 0.0};
}

/* `left` is where the window before ended, or NaN if that was not just now. */
static ff_beginning next_energy(const ff_result *result, ff_beginning before, double left,
                                double read) {
    const double usual = result->metric.usual_energy;
    if (before.source != FF_RELATIVE && !isnan(read))
        return (ff_beginning){before.zero + read, FF_FROM_THE_DATA, before.zero};
    if (before.source != FF_RELATIVE && !isnan(left))
        return (ff_beginning){left, FF_AS_FORECAST, before.zero};
    return isnan(usual) ? (ff_beginning){0.0, FF_RELATIVE, 0.0}
                        : (ff_beginning){usual, FF_AS_USUAL, 0.0};
}

void ff_rollout_enter(ff_rollout *rollout, const ff_config *config, const ff_layout *layout,
                      const ff_batch *batch, int window, double read) {
    const double start = ff_batch_start(batch, window),
                 left = fabs(start - rollout->end) < SAME_TIME_SECONDS ? rollout->left : NAN;
    rollout->beginning =
        rollout->begun ? next_energy(rollout->result, rollout->beginning, left, read)
                       : first_energy(config, layout, rollout->result, rollout->name, start, read);
    rollout->begun = true;
    rollout->end = start + 3600.0 * batch->info.step_hours * batch->info.steps;
    rollout->left = NAN;
    batch->series[FF_SERIES_INITIAL_ENERGY][window] = rollout->beginning.energy;
}
