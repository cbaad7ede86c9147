#include "host/run/pipeline.h"

#include <math.h>
#include <pthread.h>
#include <string.h>

#include "host/backend/threads.h"
#include "host/checkpoint/content_hash.h"
#include "host/run/progress.h"
#include "host/train/train.h"
#include "host/util/address_space.h"

/* Units in the first batch, and in the smallest. A GPU needs many jobs to be worth a round. */
enum { FIRST_UNITS_PER_THREAD = 2, FEWEST_GPU_UNITS = 2048, FASTEST_GROWTH = 16 };

/* On a CPU, a batch of this many units keeps the threads evenly busy, and one of this many seconds
 * hides its reading and saving. One that is larger than both only takes more fresh memory. */
enum { AMPLE_UNITS_PER_THREAD = 512 };
#define AMPLE_SECONDS 0.05

typedef struct {
    ff_staged_batch staged;
    ff_results results, earlier;
    int64_t position; /* of the batch's end, in the list of units to do */
    bool loaded, unsaved;
} stage;

typedef struct {
    ff_fit_run *run;
    stage stages[FF_QUEUES];
    ff_range claim; /* units that are ours and not yet read, as positions in the list */
    int64_t wanted;
    size_t batch_values;
    stage *idle; /* the one that the other thread is working on */
    ff_disorder disorder;
    ff_error error;
} pipeline;

static ff_status save(const pipeline *p, stage *s, ff_error *error) {
    if (!s->unsaved)
        return FF_OK;
    ff_part part = p->run->common;
    part.header.first = s->staged.batch.first_unit;
    part.header.content = ff_content_hash(&s->staged.batch);
    part.results = s->results;
    part.results.names = s->staged.batch.names;
    s->unsaved = false;
    return ff_checkpoints_save(&p->run->store, &part, error);
}

/* With a team, claims shrink as the work runs out, so that the ranks finish together. */
static void claim_more(pipeline *p) {
    const ff_team *team = &p->run->team;
    const int64_t total = p->run->todo.units;
    int64_t count = p->wanted;
    if (team->claim) {
        const int64_t fair = (total - team->claim(team->context, 0)) / (3 * (int64_t)team->ranks) +
                             p->run->backend.threads;
        count = fair < count && !p->run->backend.gpu[0] ? (fair > 1 ? fair : 1) : count;
        p->claim.first = team->claim(team->context, count);
    }
    p->claim.count = count < total - p->claim.first ? count : total - p->claim.first;
}

/* The units at the start of the claim that lie side by side in the fleet. */
static ff_range claimed_units(const pipeline *p) {
    const ff_range *range = p->run->todo.ranges;
    int64_t offset = p->claim.first;
    for (; offset >= range->count; range++)
        offset -= range->count;
    return (ff_range){range->first + offset, range->count - offset < p->claim.count
                                                 ? range->count - offset
                                                 : p->claim.count};
}

static ff_status load(pipeline *p, stage *s, ff_error *error) {
    ff_fit_run *run = p->run;
    ff_batch *batch = &s->staged.batch;
    s->loaded = false;
    if (p->claim.count <= 0)
        claim_more(p);
    if (p->claim.count <= 0)
        return FF_OK;
    const ff_range units = claimed_units(p);
    for (bool fitted = false; !fitted;) {
        ff_staged_release(&s->staged);
        FF_TRY(ff_fleet_read(&run->fleet, units.first,
                             units.count < p->wanted ? units.count : p->wanted, p->batch_values,
                             batch, error));
        fitted = batch->units == 1;
        FF_TRY(fitted ? ff_staged_require(&s->staged, error)
                      : ff_staged_send(&s->staged, &fitted, error));
        if (!fitted)
            p->batch_values = (size_t)(batch->windows * ff_window_weight(&batch->info)) / 2;
    }
    const ff_file_version now = ff_file_version_of(run->fleet.file.path);
    if (now.size != run->common.header.input.size ||
        now.modified != run->common.header.input.modified)
        return FF_REFUSE(
            error,
            "%s changed during the fit; put it back and use --resume, or start afresh with --force",
            run->fleet.file.path);
    if (*run->config.run.start_from)
        FF_TRY(ff_model_lookup(&run->earlier, batch, &run->layout, &s->earlier, error));
    FF_TRY(ff_results_resize(&s->results, &run->layout, batch->units, error));
    p->claim.first += batch->units;
    p->claim.count -= batch->units;
    s->position = p->claim.first;
    s->loaded = true;
    return FF_OK;
}

static void *save_and_load(void *argument) {
    pipeline *p = argument;
    const ff_h5_handler handler = ff_h5_silence();
    if (save(p, p->idle, &p->error) == FF_OK)
        (void)load(p, p->idle, &p->error);
    ff_h5_restore(handler, FF_OK);
    return NULL;
}

static int64_t fewest_units(const ff_fit_run *run) {
    return run->backend.gpu[0] ? FEWEST_GPU_UNITS
                               : (int64_t)FIRST_UNITS_PER_THREAD * run->backend.threads;
}

/* Sizes batches to take at most run.checkpoint_seconds, which bounds what a kill can lose. */
static void adapt(pipeline *p, int units, double seconds) {
    const ff_backend *backend = &p->run->backend;
    const double rate = units / fmax(seconds, 1e-6),
                 ample = backend->gpu[0] ? INFINITY
                                         : fmax((double)AMPLE_UNITS_PER_THREAD * backend->threads,
                                                AMPLE_SECONDS * rate),
                 aim = fmin(fmin(p->run->config.run.checkpoint_seconds * rate, ample),
                            (double)FASTEST_GROWTH * (double)p->wanted);
    if (p->run->config.run.batch_units == 0)
        p->wanted = (int64_t)fmin(fmax(aim, (double)fewest_units(p->run)), FF_MAX_UNITS);
}

/* Under a memory limit the first batch trains alone, since it may load OpenBLAS, and nothing else
 * may take the memory that was counted on for that. */
static bool can_overlap(const stage *other) {
    return ff_address_space_left() == FF_UNLIMITED || (other->unsaved && ff_spare_threads() > 0);
}

static ff_status train(pipeline *p, stage *s, stage *other, ff_error *error) {
    pthread_t thread;
    p->idle = other;
    const bool threaded =
        can_overlap(other) && pthread_create(&thread, NULL, save_and_load, p) == 0;
    if (!threaded)
        save_and_load(p);
    const double began = ff_seconds();
    const ff_fit_options options = {.earlier =
                                        *p->run->config.run.start_from ? s->earlier.unit : NULL,
                                    .disorder = &p->disorder};
    const ff_status status = ff_fit_batch(&s->staged, options, s->results.unit, error);
    const double seconds = ff_seconds() - began;
    if (threaded)
        pthread_join(thread, NULL);
    s->unsaved = status == FF_OK;
    if (p->batch_values > p->run->backend.batch_values)
        p->batch_values = p->run->backend.batch_values;
    adapt(p, s->staged.batch.units, seconds);
    return p->error.status != FF_OK ? FF_FAIL(error, p->error.status, "%s", p->error.message)
                                    : status;
}

ff_status ff_pipeline_run(ff_fit_run *run, int64_t *failed, ff_error *error) {
    pipeline p = {.run = run,
                  .wanted =
                      run->config.run.batch_units ? run->config.run.batch_units : fewest_units(run),
                  .batch_values = run->backend.batch_values};
    for (int queue = 0; queue < FF_QUEUES; queue++)
        ff_staged_init(&p.stages[queue].staged, &run->config, &run->backend, &run->layout, queue);
    const int64_t resumed = run->share.count - run->todo.units;
    ff_progress_meter meter = {.hooks = run->team.rank == 0 ? &run->hooks : NULL,
                               .state = {.total = run->share.count, .resumed = resumed},
                               .began = run->began};
    ff_progress_watch(&meter, &run->backend);
    ff_progress_report(&meter, resumed);
    ff_status status = load(&p, &p.stages[0], error);
    for (int turn = 0; status == FF_OK && p.stages[turn].loaded; turn = !turn) {
        stage *s = &p.stages[turn];
        status = train(&p, s, &p.stages[!turn], error);
        for (int i = 0; status == FF_OK && i < s->results.count; i++)
            *failed += !ff_result_ok(&s->results.unit[i]);
        if (status == FF_OK)
            ff_progress_report(&meter, resumed + s->position);
    }
    run->backend.on_round = NULL;
    ff_warn_of_disorder(&p.disorder, &run->hooks);
    /* Taking all that is left brings the other ranks to a halt too. */
    if (status != FF_OK && run->team.claim)
        run->team.claim(run->team.context, run->todo.units);
    for (stage *s = p.stages; s < p.stages + FF_QUEUES; s++) {
        const ff_status saved = save(&p, s, status == FF_OK ? error : NULL);
        status = status == FF_OK ? saved : status;
        ff_staged_free(&s->staged);
        ff_results_free(&s->results);
        ff_results_free(&s->earlier);
    }
    return status;
}
