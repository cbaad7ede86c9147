#include "host/record/last_state.h"

#include <stdlib.h>
#include <string.h>

#include "host/util/statistics.h"

/* Takes the window's last reading of stored energy, and carries it on by the observed power for as
 * long as that is known. */
static void follow_window(const ff_batch *batch, int w, ff_result *result) {
    const double hours = batch->info.step_hours,
                 in = ff_parameter_in_force(result->theta, FF_CHARGE_EFFICIENCY),
                 out = ff_parameter_in_force(result->theta, FF_DISCHARGE_EFFICIENCY);
    double energy = ff_batch_initial_energy(batch, w);
    for (int t = 0; t <= ff_batch_own_steps(batch, w); t++) {
        if (t > 0) {
            const double power = ff_batch_power(batch, w, t - 1),
                         read = batch->series[FF_SERIES_ENERGY]
                                    ? ff_batch_row(batch, batch->series[FF_SERIES_ENERGY], w)[t - 1]
                                    : NAN;
            energy =
                isfinite(read) ? read : energy - hours * (power < 0.0 ? power * in : power / out);
        }
        if (isfinite(energy)) {
            result->metric.last_energy = energy;
            result->metric.last_energy_time = ff_batch_start(batch, w) + 3600.0 * hours * t;
        }
    }
}

bool ff_remember_state(ff_timeline record, int unit, const ff_layout *layout, ff_result *result) {
    const ff_batch *batch = record.batch;
    if (batch->zones.count > 0)
        ff_make_printable(ff_format(result->zone, sizeof result->zone, "%s",
                                    ff_name(&batch->zones, (size_t)unit)));
    if (layout->general || !ff_result_ok(result) || !ff_timeline_knows_energy(record))
        return true;
    double *starts = malloc((size_t)record.count * sizeof *starts);
    if (!starts)
        return false;
    size_t count = 0;
    int latest = -1;
    for (int i = 0; i < record.count; i++) {
        const int w = record.window[i];
        if (!isfinite(ff_batch_initial_energy(batch, w)))
            continue;
        if (!ff_batch_held_out(batch, w))
            starts[count++] = ff_batch_initial_energy(batch, w);
        latest = batch->info.has[FF_SERIES_START] &&
                         (latest < 0 || ff_batch_start(batch, w) > ff_batch_start(batch, latest))
                     ? w
                     : latest;
    }
    if (latest >= 0)
        follow_window(batch, latest, result);
    result->metric.usual_energy = ff_quantile(starts, count, 0.5);
    free(starts);
    return true;
}
