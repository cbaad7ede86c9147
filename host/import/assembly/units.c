#include "host/import/assembly/units.h"

#include <stdlib.h>

#include "host/import/assembly/days.h"
#include "host/import/assembly/fleet_memory.h"
#include "host/import/assembly/prices.h"

/* A fleet keeps the prices of zones that no unit has yet, unless there are more, as of nodes. */
enum { MOST_SPARE_ZONES = 32 };

typedef struct {
    const ff_assembly *job;
    ff_unit_counts *counts;
    ff_day_cutter cutter;
    ff_plausibility check;
    ff_price_zones zones;
    ff_price_index *prices; /* NULL if there are no price rows */
    bool *zone_in_use;
    uint32_t *order;
    ff_record old;
    ff_row_keeper keeper;
    ff_memory_writer memory;
} assembler;

/* Kept rows take time and disk, so unless the user says how many, a large fleet shares a number of
 * them. Each stream still gets a day of five-minute rows, and an hour more for a clock change. */
enum { SHARED_ROWS = 1 << 16, LEAST_ROWS = 300 };

static size_t rows_to_keep(const ff_readings *readings, int kind) {
    const ff_config *config = readings->tables->config;
    const size_t most = (size_t)config->import.kept_rows,
                 share = SHARED_ROWS / (readings->fact_count[kind] + !readings->fact_count[kind]);
    if (ff_origin_of(config, &config->import.kept_rows) != FF_BY_DEFAULT || share > most)
        return most;
    return share > LEAST_ROWS ? share : LEAST_ROWS;
}

static void begin_keeping(assembler *a, int kind) {
    const ff_readings *readings = a->job->readings;
    a->keeper.carried = &readings->rows[kind].carried;
    a->keeper.latest = rows_to_keep(readings, kind);
    a->keeper.earliest = ff_fleet_out_earliest(a->job->out);
    a->keeper.all_rows = kind == FF_PRICES || *readings->tables->config->import.loads;
    a->memory = (ff_memory_writer){
        .writer = ff_fleet_out_writer(a->job->out), .kind = kind, .inputs = a->job->shape->inputs};
}

static ff_status remember(assembler *a, int kind, uint32_t stream, ff_error *error) {
    ff_readings *readings = a->job->readings;
    ff_conventions *conventions = &readings->facts[kind][stream].conventions;
    ff_keeper_choose(&a->keeper, a->job->shape->step);
    return ff_memory_add(&a->memory, ff_name(&readings->census.streams.names[kind], stream),
                         conventions, &a->keeper)
               ? FF_OK
               : FF_NO_MEMORY(error);
}

static ff_status remember_prices(assembler *a, ff_error *error) {
    ff_readings *readings = a->job->readings;
    const ff_day_grid grid = ff_day_grid_of(a->job->shape, 0);
    ff_interval_cursor *walk = &a->cutter.walk;
    FF_TRY(ff_intervals_begin(walk, readings, FF_PRICES, NULL, NULL, error));
    while (walk->more) {
        const uint32_t zone = walk->next->row.head.stream;
        const bool wanted =
            a->zone_in_use[zone] || readings->fact_count[FF_PRICES] <= MOST_SPARE_ZONES;
        ff_keeper_begin(&a->keeper, &readings->facts[FF_PRICES][zone].conventions, NULL);
        while (ff_intervals_continue(walk, zone)) {
            FF_TRY(ff_intervals_next(walk, error));
            if (wanted && !ff_keeper_offer(&a->keeper, &grid, walk->present))
                return FF_NO_MEMORY(error);
        }
        if (wanted)
            FF_TRY(remember(a, FF_PRICES, zone, error));
    }
    return FF_OK;
}

static bool has_own_holdout(const ff_record *record) {
    bool own = false;
    for (size_t i = 1; i < record->count; i++)
        own |= record->days[i - 1].held_out && !record->days[i].held_out;
    return own;
}

/* Lays what was sent over the unit's old days. */
static ff_status join(assembler *a, ff_stream_facts *facts, const ff_record *sent,
                      ff_error *error) {
    const size_t days = a->old.count;
    const int64_t revised = ff_record_overlay(&a->old, sent);
    if (revised < 0)
        return FF_NO_MEMORY(error);
    a->counts->revisions.revised += revised;
    a->counts->new_days += (int64_t)(a->old.count - days);
    a->counts->stranded_holdouts += !a->old.own_holdout && has_own_holdout(&a->old);
    a->old.states_at_ends = sent->states_at_ends;
    return sent->count > 0 ? ff_check_joined(&a->check, facts, &a->old, error) : FF_OK;
}

/* A unit that no prices were sent for stays in its zone. */
static ff_status price(assembler *a, uint32_t unit, ff_record *record, ff_error *error) {
    const ff_readings *readings = a->job->readings;
    const ff_stream_facts *facts = &readings->facts[FF_METERS][unit];
    const ff_names *names = &readings->census.streams.names[FF_PRICES];
    ff_pricing pricing = {.zone = -1};
    if (a->prices)
        FF_TRY(ff_find_pricing(&a->zones, unit, &pricing, error));
    a->counts->zone_used |= pricing.by_option;
    const int64_t zones[] = {pricing.zone, readings->census.streams.unit[unit].zone,
                             facts->in_old_fleet ? facts->old_zone : -1};
    record->zone = "";
    for (int i = 0; i < FF_COUNT(zones) && !*record->zone; i++)
        if (zones[i] >= 0) {
            record->zone = ff_name(names, (size_t)zones[i]);
            a->zone_in_use[zones[i]] = true;
        }
    return ff_price_record(a->prices, &pricing, record, &a->counts->revisions, error);
}

static ff_status refuse_nameless(const assembler *a, const char *name, ff_error *error) {
    return FF_REFUSE(
        error, "the tables name no unit, and %s has none called '%.200s'; name it with --unit",
        a->job->readings->tables->config->import.append, name);
}

static ff_status assemble(assembler *a, uint32_t unit, ff_error *error) {
    const ff_assembly *job = a->job;
    ff_stream_facts *facts = &job->readings->facts[FF_METERS][unit];
    if (!facts->sent && !facts->in_old_fleet)
        return FF_OK;
    double known[FF_KNOWN];
    for (int k = 0; k < FF_KNOWN; k++)
        known[k] = NAN;
    ff_record_clear(&a->old);
    if (facts->in_old_fleet)
        FF_TRY(ff_old_fleet_load(job->old, unit, &a->old, known, error));
    a->old.name = ff_name(&job->readings->census.streams.names[FF_METERS], unit);
    a->old.own_holdout = has_own_holdout(&a->old);

    ff_record *sent = &a->cutter.record;
    ff_keeper_begin(&a->keeper, &facts->conventions, &a->old);
    FF_TRY(ff_cut_unit(&a->cutter, unit, &a->old, job->out ? &a->keeper : NULL,
                       &a->counts->revisions, error));
    if (!facts->in_old_fleet && sent->naming != FF_NAMED_BY_ROW && job->readings->tables->units)
        return refuse_nameless(a, sent->name, error);
    const int64_t row = ff_register_find(job->units, sent->name);
    if (row >= 0)
        ff_register_known(job->units, row, known);
    a->counts->registered += row >= 0;
    FF_TRY(ff_check_sent(&a->check, facts, known[FF_KNOWN_RANGE], sent, &a->old, error));

    ff_record *record = facts->in_old_fleet ? &a->old : sent;
    a->counts->new_units += !facts->in_old_fleet;
    a->counts->new_days += facts->in_old_fleet ? 0 : (int64_t)sent->count;
    if (facts->in_old_fleet)
        FF_TRY(join(a, facts, sent, error));
    if (row >= 0)
        ff_check_rating(&a->check, record, known);
    FF_TRY(price(a, unit, record, error));
    if (!job->out)
        return job->take(job->context, record, error);
    FF_TRY(ff_fleet_out_add(job->out, record, known, error));
    const bool dropped =
        record->count > 0 && record->days[record->count - 1].start < a->keeper.earliest;
    return dropped ? FF_OK : remember(a, FF_METERS, unit, error);
}

static ff_status assemble_all(assembler *a, ff_error *error) {
    const ff_assembly *job = a->job;
    ff_readings *readings = job->readings;
    const size_t units = readings->fact_count[FF_METERS];
    a->order = calloc(units + 1, sizeof *a->order);
    a->zone_in_use = calloc(readings->fact_count[FF_PRICES] + 1, sizeof *a->zone_in_use);
    if (!a->order || !a->zone_in_use)
        return FF_NO_MEMORY(error);
    ff_names_order(&readings->census.streams.names[FF_METERS], a->order);
    if (readings->rows[FF_PRICES].total > 0) {
        ff_interval_cursor *walk = &a->cutter.walk;
        FF_TRY(ff_intervals_begin(walk, readings, FF_PRICES, job->hooks, &a->counts->rows, error));
        FF_TRY(ff_price_index_open(&a->prices, walk, job->shape, error));
    }
    FF_TRY(ff_cutter_open(&a->cutter, readings, job->shape, job->hooks, &a->counts->rows, error));
    if (job->out)
        begin_keeping(a, FF_METERS);
    for (size_t i = 0; i < units; i++)
        FF_TRY(assemble(a, a->order[i], error));
    a->counts->unused_prices = a->prices ? ff_price_index_unused(a->prices) : 0;
    if (!job->out || !a->prices)
        return FF_OK;
    ff_memory_finish(&a->memory);
    begin_keeping(a, FF_PRICES);
    return remember_prices(a, error);
}

ff_status ff_assemble_units(const ff_assembly *assembly, ff_unit_counts *counts, ff_error *error) {
    assembler *a = calloc(1, sizeof *a);
    if (!a)
        return FF_NO_MEMORY(error);
    *counts = (ff_unit_counts){0};
    a->job = assembly;
    a->counts = counts;
    a->check = (ff_plausibility){.config = assembly->readings->tables->config,
                                 .findings = counts->findings};
    a->zones = ff_price_zones_of(assembly->readings);
    a->old = (ff_record){.series = &assembly->shape->series, .step = assembly->shape->step};
    const ff_status status = assemble_all(a, error);
    ff_memory_finish(&a->memory);
    ff_keeper_free(&a->keeper);
    ff_record_free(&a->old);
    ff_cutter_close(&a->cutter);
    ff_price_index_close(a->prices);
    free(a->check.room.numbers);
    free(a->zone_in_use);
    free(a->order);
    free(a);
    return status;
}
