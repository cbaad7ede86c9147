/* `fit` and `merge`. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "host/fit/plan.h"
#include "host/report/changes.h"
#include "host/report/summary.h"
#include "host/run/pipeline.h"

static ff_status agree(const ff_fit_run *run, ff_status status, ff_error *error) {
    return run->team.agree ? run->team.agree(run->team.context, status, error) : status;
}

static bool is_shard(const ff_fit_run *run) { return run->config.run.shard[1] > 0; }

static ff_status open_inputs(ff_fit_run *run, const char *fleet, ff_error *error) {
    const ff_config *config = &run->config;
    const bool storage = config->model.kind != FF_AUTO && config->model.kind != FF_GENERAL;
    FF_TRY(
        ff_fleet_open(&run->fleet, fleet, FF_READ_OBSERVED | (storage ? 0 : FF_READ_AGENT), error));
    FF_TRY(ff_error_at(error, ff_plan_layout(config, &run->fleet.info, &run->layout, error), "%s",
                       fleet));
    if (*config->run.start_from)
        FF_TRY(ff_model_open(&run->earlier, config->run.start_from, run->fleet.agent, error));
    if (run->team.rank == 0)
        ff_model_table_warn(&run->earlier.table, &run->hooks);
    run->share = is_shard(run) ? ff_shard_range(run->fleet.info.units, config->run.shard[0],
                                                config->run.shard[1])
                               : (ff_range){0, run->fleet.info.units};
    FF_TRY(ff_part_describe(&run->common, config, &run->fleet, &run->layout, error));
    FF_TRY(ff_backend_from_config(&run->backend, config, &run->hooks, error));
    ff_format(run->common.header.backend, sizeof run->common.header.backend, "%s",
              ff_backend_name(&run->backend));
    return FF_OK;
}

/* A run that is killed or requeued just after it finishes finds its own output. */
static bool is_finished(const ff_fit_run *run, const char *output) {
    char ours[FF_RUN_ID_BYTES], theirs[FF_RUN_ID_BYTES] = "";
    ff_h5_file file;
    if (ff_h5_open(&file, output, NULL) == FF_OK)
        ff_h5_text_attribute(&file, "run_id", theirs, sizeof theirs);
    ff_h5_close(&file);
    return strcmp(theirs, ff_run_id(&run->common.identity, ours)) == 0;
}

static ff_status claim_output(ff_fit_run *run, const char *output, bool *finished,
                              ff_error *error) {
    const ff_config *config = &run->config;
    const char *const inputs[] = {run->fleet.file.path, config->run.start_from, NULL};
    *finished = config->run.resume && !config->run.force && is_finished(run, output);
    FF_TRY(ff_output_check(output, inputs, config->run.force || *finished, error));
    FF_TRY(ff_checkpoints_take(&run->store, is_shard(run) && !*finished ? config->run.shard[0] : -1,
                               error));
    if (!*finished)
        return ff_find_todo(&run->store, &run->common, config, &run->fleet, run->share, &run->hooks,
                            &run->todo, error);
    FF_TRY(ff_checkpoints_list(&run->store, error));
    for (size_t i = 0; i < run->store.count; i++) {
        ff_part part = {0};
        if (ff_checkpoints_load(&run->store, run->store.parts[i], &part, false, NULL) == FF_OK &&
            strcmp(part.identity.data, run->common.identity.data) == 0)
            ff_checkpoints_drop(&run->store, run->store.parts[i]);
        ff_part_free(&part);
    }
    return FF_OK;
}

static ff_status share_todo(ff_fit_run *run, ff_error *error) {
    const ff_team *team = &run->team;
    ff_todo *todo = &run->todo;
    if (!team->share)
        return FF_OK;
    team->share(team->context, &todo->count, sizeof todo->count);
    team->share(team->context, &todo->units, sizeof todo->units);
    FF_TRY(agree(run,
                 ff_grow(&todo->ranges, &todo->capacity, todo->count + 1, sizeof *todo->ranges)
                     ? FF_OK
                     : FF_NO_MEMORY(error),
                 error));
    team->share(team->context, todo->ranges, todo->count * sizeof *todo->ranges);
    return FF_OK;
}

/* The sum of `own` over all ranks. A team has no call for a sum, but `claim` adds to a shared
 * counter, which is free once every unit has been handed out. Each `agree` waits for all ranks, so
 * that all have read the counter before any adds to it, and all have added before any reads it
 * again. */
static int64_t sum_over_team(const ff_fit_run *run, int64_t own, ff_error *error) {
    const ff_team *team = &run->team;
    if (!team->claim || !team->agree)
        return own;
    const int64_t before = team->claim(team->context, 0);
    (void)agree(run, FF_OK, error);
    team->claim(team->context, own);
    (void)agree(run, FF_OK, error);
    return team->claim(team->context, 0) - before;
}

static ff_status conclude(ff_fit_run *run, const char *output, bool finished, int64_t failed,
                          int64_t handed_over, ff_error *error) {
    const ff_config *config = &run->config;
    ff_summary summary = {.resumed = run->share.count - run->todo.units,
                          .handed_over = handed_over};
    if (run->hooks.progress && run->team.ranks > 1)
        run->hooks.progress(run->hooks.context,
                            &(ff_progress){run->share.count, run->share.count, summary.resumed,
                                           ff_seconds() - run->began, NULL});
    if (is_shard(run) && !finished) {
        ff_text text = {0};
        ff_text_add(&text, "Shard %d of %d is saved: %s. When all are, run: fleetfit merge %s\n",
                    config->run.shard[0], config->run.shard[1],
                    FF_COUNTED(run->share.count, "unit[s]"), output);
        ff_add_handovers(&text, handed_over);
        FF_TRY(ff_write_result(&run->hooks, &text, error));
        if (run->hooks.summary)
            run->hooks.summary(run->hooks.context,
                               &(ff_summary){run->share.count, failed, summary.resumed,
                                             ff_seconds() - run->began, NAN, NAN, handed_over});
        return failed ? FF_FAIL(error, FF_PARTIAL,
                                "%s failed; /unit/status in the merged file says why",
                                FF_COUNTED(failed, "unit[s]"))
                      : FF_OK;
    }
    if (!finished)
        FF_TRY(ff_checkpoints_join(&run->store, config->run.force, error));
    summary.seconds = ff_seconds() - run->began;
    const ff_status status = ff_summarise(output, &run->hooks, &summary, error);
    if (*config->run.start_from && (status == FF_OK || status == FF_PARTIAL))
        FF_TRY(ff_describe_changes(output, &run->earlier, &run->hooks, error));
    return status;
}

static ff_status fit(ff_fit_run *run, const char *fleet, const char *output, ff_error *error) {
    const bool leader = run->team.rank == 0;
    bool finished = false;
    ff_status status = open_inputs(run, fleet, error);
    if (status == FF_OK && leader)
        status = claim_output(run, output, &finished, error);
    FF_TRY(agree(run, status, error));
    FF_TRY(share_todo(run, error));
    if (leader)
        ff_note(&run->hooks, "back end: %s", run->backend.description);
    if (leader && run->todo.units < run->share.count)
        ff_note(&run->hooks, "resuming: %" PRId64 " of %s done", run->share.count - run->todo.units,
                FF_COUNTED(run->share.count, "unit[s]"));
    int64_t failed = 0;
    status = agree(run, ff_pipeline_run(run, &failed, error), error);
    if (status == FF_STOPPED)
        return FF_FAIL(error, FF_STOPPED,
                       "stopped, with progress saved in %s; run again with --resume",
                       run->store.directory);
    FF_TRY(status);
    const int64_t handed_over = sum_over_team(run, run->backend.handed_over, error);
    return agree(run, leader ? conclude(run, output, finished, failed, handed_over, error) : FF_OK,
                 error);
}

ff_status ff_fit_file(const char *fleet, const char *model, const ff_config *config,
                      const ff_hooks *hooks, ff_error *error) {
    ff_fit_run *run = calloc(1, sizeof *run);
    if (!run)
        return FF_NO_MEMORY(error);
    const ff_h5_handler handler = ff_h5_silence();
    ff_config_adopt(&run->config, config);
    run->hooks = ff_hooks_adopt(hooks);
    ff_copy_sized(&run->team, sizeof run->team, run->hooks.team);
    run->began = ff_seconds();
    ff_checkpoints_name(&run->store, model ? model : "");
    ff_error ours = {0};
    const ff_status status = fit(run, fleet, model, error ? error : &ours);
    free(run->todo.ranges);
    ff_backend_close(&run->backend);
    ff_checkpoints_close(&run->store);
    ff_part_free(&run->common);
    ff_model_close(&run->earlier);
    ff_fleet_close(&run->fleet);
    free(run);
    return ff_h5_restore(handler, status);
}

static ff_status merge(ff_checkpoints *store, bool force, const ff_hooks *hooks, ff_error *error) {
    if (access(store->directory, F_OK) != 0)
        return FF_REFUSE(error,
                         "there are no shards to merge, since %s does not exist; run fit with "
                         "--shard I/N and this output first",
                         store->directory);
    FF_TRY(ff_output_check(store->output, NULL, force, error));
    FF_TRY(ff_checkpoints_take(store, -1, error));
    FF_TRY(ff_checkpoints_join(store, force, error));
    return ff_summarise(store->output, hooks, &(ff_summary){0}, error);
}

ff_status ff_merge_file(const char *model, const ff_config *config, const ff_hooks *hooks,
                        ff_error *error) {
    const ff_h5_handler handler = ff_h5_silence();
    const ff_hooks ours = ff_hooks_adopt(hooks);
    ff_checkpoints store;
    ff_checkpoints_name(&store, model ? model : "");
    const ff_status status = merge(&store, config && config->run.force, &ours, error);
    ff_checkpoints_close(&store);
    return ff_h5_restore(handler, status);
}
