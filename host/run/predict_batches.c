#include "host/run/predict_batches.h"

#include <pthread.h>

#include "host/util/address_space.h"

/* A forecast's batch is that of a fit divided by this. A forecast has twice as many series, and is
 * so quick that it pays to keep them in the cache. */
enum { BATCH_DIVISOR = 4 };

/* One thread writes and reads while the solving threads work. They leave it a core, because on a
 * shared one it must wait for threads that spin between batches. They keep every core only if
 * solving with one fewer would take at least this many times as long as the writing and reading. */
#define SOLVES_DOMINATE 1.5

typedef struct {
    ff_staged_batch staged;
    ff_results results;
    ff_schedules schedules;
    bool loaded, solved;
} stage;

typedef struct {
    ff_forecaster *forecaster;
    ff_forecast_out *out;
    stage stages[FF_QUEUES];
    int64_t next_unit;
    stage *idle;                             /* the one that the other thread is working on */
    double solving_seconds, serving_seconds; /* of the last turn */
    ff_status status;                        /* of the other thread's last turn */
    ff_error error;
} flow;

static ff_status write_and_load(flow *p, stage *s, ff_error *error) {
    ff_forecaster *f = p->forecaster;
    if (s->solved)
        FF_TRY(ff_forecast_out_write(p->out, &s->staged.batch, s->results.unit, &s->schedules, NULL,
                                     error));
    s->solved = s->loaded = false;
    if (p->next_unit == f->fleet.info.units)
        return FF_OK;
    const int64_t units =
        f->config.run.batch_units ? f->config.run.batch_units : f->fleet.info.units;
    FF_TRY(ff_forecaster_load(f, p->next_unit, units, f->backend.batch_values / BATCH_DIVISOR,
                              &s->staged, &s->results, error));
    p->next_unit += s->staged.batch.units;
    s->loaded = true;
    return FF_OK;
}

static void *serve_idle_stage(void *argument) {
    flow *p = argument;
    const ff_h5_handler handler = ff_h5_silence();
    const double began = ff_seconds();
    p->status = ff_h5_restore(handler, write_and_load(p, p->idle, &p->error));
    p->serving_seconds = ff_seconds() - began;
    return NULL;
}

static ff_status solve(flow *p, stage *s, ff_error *error) {
    const double began = ff_seconds();
    FF_TRY(ff_error_at(error,
                       ff_forecast_with_bands(&s->staged, s->results.unit, &s->schedules, error),
                       "%s", p->forecaster->fleet.file.path));
    p->solving_seconds = ff_seconds() - began;
    s->solved = true;
    ff_forecast_out_count(p->out, &s->staged.batch, s->results.unit, &s->schedules, NULL);
    ff_forecast_out_drain(p->out);
    return FF_OK;
}

static ff_status run_in_turn(flow *p, ff_error *error) {
    for (stage *s = p->stages;;) {
        FF_TRY(write_and_load(p, s, error));
        if (!s->loaded)
            return FF_OK;
        FF_TRY(solve(p, s, error));
    }
}

static int solving_threads(const flow *p, int all) {
    const double work = p->solving_seconds * p->forecaster->backend.threads;
    return all == 1 || work >= SOLVES_DOMINATE * p->serving_seconds * (all - 1) ? all : all - 1;
}

/* Only one thread at a time is in HDF5, which may have been built without locks. */
static ff_status run_overlapped(flow *p, ff_error *error) {
    const int threads = p->forecaster->backend.threads;
    int turn = 0;
    FF_TRY(write_and_load(p, &p->stages[turn], error));
    for (; p->stages[turn].loaded; turn = !turn) {
        p->forecaster->backend.threads = solving_threads(p, threads);
        pthread_t thread;
        p->idle = &p->stages[!turn];
        const bool threaded = pthread_create(&thread, NULL, serve_idle_stage, p) == 0;
        if (!threaded)
            serve_idle_stage(p);
        const ff_status status = solve(p, &p->stages[turn], error);
        if (threaded)
            pthread_join(thread, NULL);
        FF_TRY(status);
        if (p->status != FF_OK)
            return FF_FAIL(error, p->status, "%s", p->error.message);
    }
    return write_and_load(p, &p->stages[!turn], error);
}

ff_status ff_predict_batches(ff_forecaster *f, ff_forecast_out *out, ff_error *error) {
    flow p = {.forecaster = f, .out = out};
    for (int queue = 0; queue < FF_QUEUES; queue++)
        ff_staged_init(&p.stages[queue].staged, &f->config, &f->backend, &f->model.layout, queue);
    /* A table may go to the caller's hooks, which are called on the caller's thread. */
    const bool overlaps = (f->backend.threads > 1 || f->backend.gpu[0]) && !out->as_table &&
                          ff_address_space_left() == FF_UNLIMITED;
    const ff_status status = (overlaps ? run_overlapped : run_in_turn)(&p, error);
    for (stage *s = p.stages; s < p.stages + FF_QUEUES; s++) {
        ff_schedules_free(&s->schedules);
        ff_results_free(&s->results);
        ff_staged_free(&s->staged);
    }
    return status;
}
