/* `info`. */
#include <inttypes.h>

#include "host/forecast/staged_batch.h"
#include "host/io/fleet.h"
#include "host/report/summary.h"
#include "host/util/list.h"

/* The steps that are read at a time, which makes 8 MB of each series. */
enum { BATCH_STEPS = 1 << 20 };

static ff_status describe_machine(const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    ff_text text = {0};
    char processor[128];
    ff_cpu_name(processor, sizeof processor);
    ff_text_add(&text, "fleetfit %s, file format %d\ncpu   %s, %s; vector paths:", FF_VERSION,
                FF_FORMAT_VERSION, processor, FF_COUNTED(ff_cpu_threads(), "thread[s]"));
    for (int isa = FF_ISA_AUTO + 1; isa < FF_ISAS; isa++)
        if (ff_cpu_supports((ff_isa)isa))
            ff_text_add(&text, " %s", ff_cpu_device((ff_isa)isa).name);
    ff_backend backend;
    ff_error why;
    int device = 0;
    for (;
         ff_backend_open(&backend, &(ff_backend_choice){.kind = FF_BACKEND_CUDA, .device = device},
                         &why) == FF_OK;
         device++) {
        ff_text_add(&text, "\ncuda  %s, %.1f GiB free", backend.gpu[0]->name,
                    (double)backend.gpu[0]->ops->free_memory(backend.gpu[0]) / (1 << 30));
        ff_backend_close(&backend);
    }
    if (device == 0)
        ff_text_add(&text, "\ncuda  %s", why.message);
    if (ff_backend_from_config(&backend, config, hooks, &why) == FF_OK)
        ff_text_add(&text, "\nfit would use %s", backend.description);
    ff_backend_close(&backend);
    ff_text_add(&text, "\n");
    return ff_write_result(hooks, &text, error);
}

static ff_status describe_fleet(const ff_fleet_file *fleet, ff_batch *batch, ff_text *text,
                                ff_error *error) {
    static const char *const observed[] = {"none", "net power", "charge and discharge"};
    const ff_fleet_info *info = &fleet->info;
    int64_t held_out = 0, unusable = 0;
    for (int64_t first = 0; first < info->units; first += batch->units) {
        FF_TRY(ff_fleet_read(fleet, first, info->units, BATCH_STEPS, batch, error));
        for (int w = 0; w < batch->windows; w++) {
            held_out += ff_batch_held_out(batch, w);
            unusable += !ff_batch_usable(batch, w);
        }
    }
    ff_text_add(text,
                "%s: a fleet of %s\n  windows         %" PRId64
                ", of %s of %g h\n  held out        %" PRId64 "\n  unusable        %" PRId64
                " (a missing price or initial energy)\n",
                fleet->file.path, FF_COUNTED(info->units, "unit[s]"), info->windows,
                FF_COUNTED(info->steps, "step[s]"), info->step_hours, held_out, unusable);
    ff_text_add(text, "  observations    %s\n  initial energy  %s\n  start times     %s\n",
                observed[ff_channels(info)], info->has[FF_SERIES_INITIAL_ENERGY] ? "yes" : "no",
                info->has[FF_SERIES_START] ? "yes" : "no");
    for (int i = 0; i < info->inputs; i++) {
        char name[FF_INPUT_NAME_BYTES];
        ff_make_printable(ff_format(name, sizeof name, "%s", info->input[i].name));
        ff_text_add(text, "  input           %s\n", name);
    }
    const char *lines = ff_text_string(&fleet->passed_over);
    for (ff_span line; ff_list_next(&lines, "\n", &line, NULL);)
        ff_text_add(text, "  not an input    %.*s\n", (int)line.length, line.text);
    for (int k = 0; k < ff_known_count(info); k++)
        if (info->has_known[k])
            ff_text_add(text, "  known           %s\n", ff_value_name(info, k));
    if (info->agent)
        ff_text_add(text, "  general agent   %s, %s, %s, %s\n",
                    FF_COUNTED(info->agent->view.variables, "variable[s]"),
                    FF_COUNTED(info->agent->view.equalities, "equalit[y|ies]"),
                    FF_COUNTED(info->agent->view.inequalities, "inequalit[y|ies]"),
                    FF_COUNTED(info->agent->parameters, "parameter[s]"));
    return FF_OK;
}

static ff_status warn_of_table(const char *path, const ff_hooks *hooks, ff_error *error) {
    ff_model_file model;
    const ff_status status = ff_model_open(&model, path, NULL, error);
    if (status == FF_OK)
        ff_model_table_warn(&model.table, hooks);
    ff_model_close(&model);
    return status;
}

static ff_status describe_file(const char *path, const ff_hooks *hooks, ff_error *error) {
    bool is_model;
    FF_TRY(ff_is_model_file(path, &is_model, error));
    if (is_model) {
        FF_TRY(ff_is_model_table(path) ? warn_of_table(path, hooks, error) : FF_OK);
        const ff_status status = ff_summarise(path, hooks, &(ff_summary){0}, error);
        return status == FF_PARTIAL ? FF_OK : status;
    }
    ff_fleet_file fleet;
    ff_batch batch = {0};
    ff_text text = {0};
    ff_status status = ff_fleet_open(&fleet, path, FF_READ_OBSERVED | FF_READ_AGENT, error);
    if (status == FF_OK)
        status = describe_fleet(&fleet, &batch, &text, error);
    ff_batch_free(&batch);
    ff_fleet_close(&fleet);
    return status == FF_OK ? ff_write_result(hooks, &text, error) : status;
}

ff_status ff_describe(const char *path, const ff_config *config, const ff_hooks *hooks,
                      ff_error *error) {
    const ff_hooks ours = ff_hooks_adopt(hooks);
    ff_config settings;
    ff_config_adopt(&settings, config);
    if (!path)
        return describe_machine(&settings, &ours, error);
    const ff_h5_handler handler = ff_h5_silence();
    return ff_h5_restore(handler, describe_file(path, &ours, error));
}
