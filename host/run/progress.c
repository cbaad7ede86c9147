#include "host/run/progress.h"

#define SECONDS_BETWEEN_STAGES 0.25

static void report_stage(void *context) {
    ff_progress_meter *meter = context;
    const double now = ff_seconds();
    if (now - meter->last < SECONDS_BETWEEN_STAGES)
        return;
    char stage[64];
    ff_progress state = meter->state;
    state.seconds = now - meter->began;
    state.stage =
        ff_format(stage, sizeof stage, "%s: %s", meter->backend->model, meter->backend->stage);
    meter->last = now;
    meter->hooks->progress(meter->hooks->context, &state);
}

void ff_progress_watch(ff_progress_meter *meter, ff_backend *backend) {
    meter->backend = backend;
    meter->last = meter->began;
    backend->context = meter;
    backend->on_round = meter->hooks && meter->hooks->progress ? report_stage : NULL;
}

void ff_progress_report(ff_progress_meter *meter, int64_t done) {
    meter->last = ff_seconds();
    meter->state.done = done;
    meter->state.seconds = meter->last - meter->began;
    if (meter->hooks && meter->hooks->progress)
        meter->hooks->progress(meter->hooks->context, &meter->state);
}
