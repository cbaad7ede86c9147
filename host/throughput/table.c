/* `bench`: the list of measurements, and their table. */
#include <math.h>

#include "host/throughput/measurement.h"

/* Batches are for one CPU thread. A GPU gets GPU_SHARE times as many. */
enum { GPU_SHARE = 64 };

typedef struct {
    const char *name;
    int kkt; /* the value of run.kkt that asks for it */
    ff_status (*measure_solves)(ff_layer *layer, ff_measurement *measurement, ff_error *error);
} measured_solver;

static const measured_solver chain = {"chain", FF_KKT_CHAIN, ff_measure_chain},
                             dense = {"dense", FF_KKT_DENSE, ff_measure_dense};

/* A row with a model measures whole fits, and one without measures solves. */
static const struct {
    const measured_solver *solver;
    const char *model;
    int steps, batch;
} plan[] = {
    {&chain, NULL, 24, 1},       {&chain, NULL, 24, 64},        {&chain, NULL, 24, 1024},
    {&chain, NULL, 96, 64},      {&chain, NULL, 96, 512},       {&chain, NULL, 288, 64},
    {&chain, NULL, 288, 256},    {&dense, NULL, 24, 1},         {&dense, NULL, 24, 32},
    {&dense, NULL, 96, 2},       {&chain, "quadratic", 24, 32}, {&chain, "quadratic", 24, 512},
    {&chain, "auto", 24, 128},   {&chain, "quadratic", 96, 64}, {&chain, "quadratic", 288, 16},
    {&dense, "quadratic", 24, 1}};

static void add_figure(ff_text *text, bool json, const char *key, double value) {
    if (json && !isnan(value))
        ff_text_add(text, ", \"%s\": %.6g", key, value);
    else if (!json && isnan(value))
        ff_text_add(text, " %14s", "-");
    else if (!json)
        ff_text_add(text, " %14.*f", value < 100.0 ? 1 : 0, value);
}

static void add_trial(ff_text *text, bool json, const char *model,
                      const ff_measurement *measurement, bool first) {
    if (json)
        ff_text_add(text,
                    "%s\n  {\"task\": \"%s\", \"model\": \"%s\", \"solver\": \"%s\", \"steps\": "
                    "%d, \"batch\": %d",
                    first ? "" : ",", model ? "fit" : "solve", model ? model : "quadratic",
                    measurement->solver, measurement->steps, measurement->batch);
    else
        ff_text_add(text, "%-5s %-9s %-6s %5d %7d", model ? "fit" : "solve", model ? model : "",
                    measurement->solver, measurement->steps, measurement->batch);
    add_figure(text, json, "forward_qps_per_second", measurement->forward);
    add_figure(text, json, "gradient_qps_per_second", measurement->gradient);
    add_figure(text, json, "units_per_second", measurement->units);
    ff_text_add(text, json ? ", \"check\": %.3g}" : " %9.1e\n", measurement->check);
}

static void add_heading(const ff_layer *layer, ff_text *text) {
    const ff_backend *backend = &layer->backend;
    char hardware[128];
    ff_cpu_name(hardware, sizeof hardware);
    if (backend->gpu[0])
        ff_format(hardware, sizeof hardware, "%s", backend->gpu[0]->name);
    for (char *c = hardware; *c; c++)
        *c = (char)(*c == '"' || *c == '\\' || (unsigned char)*c < ' ' ? ' ' : *c);
    if (layer->config.bench.json)
        ff_text_add(text,
                    "{\"version\": \"%s\", \"hardware\": \"%s\", \"backend\": \"%s\", \"isa\": "
                    "\"%s\", \"threads\": %d, \"results\": [",
                    FF_VERSION, hardware, ff_backend_name(backend),
                    backend->gpu[0] ? "cuda" : backend->vector.name, backend->threads);
    else
        ff_text_add(text, "fleetfit %s on %s; %s\n\n%-15s %-6s %5s %7s %14s %14s %14s %9s\n",
                    FF_VERSION, hardware, backend->description, "task", "solver", "steps", "batch",
                    "QPs/s", "with gradient", "units/s", "check");
}

static ff_status run_plan(ff_layer *layer, const ff_hooks *hooks, ff_text *text, ff_error *error) {
    const bool json = layer->config.bench.json;
    const int kkt = layer->config.run.kkt,
              share = layer->backend.gpu[0] ? GPU_SHARE : layer->backend.threads;
    add_heading(layer, text);
    for (int i = 0, done = 0; i < FF_COUNT(plan); i++) {
        const measured_solver *solver = plan[i].solver;
        ff_measurement measurement = {.solver = solver->name,
                                      .steps = plan[i].steps,
                                      .batch = plan[i].batch *
                                               (plan[i].batch > 1 || plan[i].model ? share : 1)};
        if (kkt != FF_KKT_AUTO && kkt != solver->kkt)
            continue;
        FF_TRY(plan[i].model
                   ? ff_measure_fit(layer, plan[i].model, solver->kkt, &measurement, error)
                   : solver->measure_solves(layer, &measurement, error));
        add_trial(text, json, plan[i].model, &measurement, done++ == 0);
        if (!json)
            FF_TRY(ff_write_result(hooks, text, error));
    }
    if (json)
        ff_text_add(text, "\n]}\n");
    else
        ff_text_add(text,
                    "\nSolves start cold, and their check is the worst relative duality gap. Fits "
                    "have %d windows a unit,\nin memory, and their check is the share of units "
                    "left above the noise.\n",
                    layer->config.simulate.windows);
    return ff_write_result(hooks, text, error);
}

ff_status ff_bench(const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    const ff_hooks ours = ff_hooks_adopt(hooks);
    ff_layer *layer;
    ff_text text = {0};
    FF_TRY(ff_layer_create(config, &layer, error));
    const ff_status status = run_plan(layer, &ours, &text, error);
    ff_text_free(&text);
    ff_layer_destroy(layer);
    return status == FF_PARTIAL ? FF_FAILED : status;
}
