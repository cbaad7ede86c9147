#include "host/run/market_job.h"

#include <stdlib.h>
#include <string.h>

#include "host/run/market_column.h"
#include "host/util/list.h"
#include "host/util/table_out.h"

enum {
    /* The page lists only so many units, so that it stays short for a fleet of any size. */
    UNITS_SHOWN = 40,
    /* The most seconds by which a change of the clocks lengthens a day. Most zones change by one
     * hour, and a few have changed by two. */
    LONGEST_CLOCK_CHANGE = 7200
};

/* The page rounds money to a thousandth and energy to a tenth of a kWh, so that an idle unit shows
 * zeros and not the solver's residuals. */
static const double MONEY_PARTS = 1e3, MWH_PARTS = 1e4;

static ff_status load_units(ff_market_job *job, const char *path, ff_error *error) {
    FF_TRY(ff_model_load_and_warn(path, &job->hooks, &job->model, error));
    const ff_results *all = &job->model->results;
    if (job->model->layout.general)
        return FF_REFUSE(error, "%s is a model of a general agent, and this needs storage units",
                         path);
    FF_TRY(ff_check_initial_energy(&job->config, error));
    const char *given = job->config.predict.initial_energy;
    for (ff_span name, value; ff_list_next(&given, ",\n", &name, &value);)
        if (value.text && ff_names_find(&job->model->index, name.text, name.length) < 0)
            return FF_REFUSE(error, "%s has no unit '%.*s'; check the spelling in --initial-energy",
                             path, (int)name.length, name.text);
    job->fitted = calloc((size_t)all->count, sizeof *job->fitted);
    job->names = calloc((size_t)all->count, sizeof *job->names);
    if (!job->fitted || !job->names)
        return FF_NO_MEMORY(error);
    for (int unit = 0; unit < all->count; unit++) {
        job->names[job->units] = ff_name(&all->names, (size_t)unit);
        job->fitted[job->units] = all->unit[unit];
        job->units += ff_result_ok(&all->unit[unit]);
    }
    job->failed = all->count - job->units;
    return job->units ? FF_OK : FF_REFUSE(error, "%s has no unit that is ok; refit it", path);
}

/* Copies the table's values into arrays by step, and notes where each window starts. A table that
 * is no longer than one window is solved as one, even if it runs past midnight. */
static ff_status cut_table(ff_market_job *job, const char *name, ff_error *error) {
    const ff_record *record = job->table.records;
    int64_t next = 0;
    for (const ff_day *day = record->days; day < record->days + record->count; day++)
        for (int t = 0; t < day->steps; t++) {
            const int64_t time = day->start + t * record->step;
            const double value = ff_day_values(record, day, FF_SERIES_POWER)[t];
            char words[FF_TIME_BYTES];
            if (isnan(value))
                continue;
            if (job->steps > 0 && time != next)
                return FF_REFUSE(error, "%s has no value at %s; fill the gap", name,
                                 ff_format_local_time(words, (double)next, &job->table.zone));
            job->start = job->steps ? job->start : (double)time;
            if (job->steps == 0 || t == 0)
                job->first_step[job->windows++] = job->steps;
            job->given_price[job->steps] = ff_day_values(record, day, FF_SERIES_PRICE)[t];
            job->given[job->steps++] = value;
            next = time + record->step;
        }
    job->windows =
        job->steps * record->step <= job->table.window + LONGEST_CLOCK_CHANGE ? 1 : job->windows;
    job->first_step[job->windows] = job->steps;
    return job->steps
               ? FF_OK
               : FF_REFUSE(error, "%s has no values; name their column with --power-column", name);
}

static ff_status read_table(ff_market_job *job, const ff_known_grid *known, const ff_tables *tables,
                            ff_error *error) {
    const ff_config *config = &job->config;
    const int64_t step = llround(3600.0 * job->model->layout.step_hours);
    char room[PATH_MAX];
    FF_TRY(ff_import_records(tables, known, ff_scratch_place(NULL, room), NULL, NULL, config,
                             &job->hooks, &job->table, error));
    const char *name = tables->table->name;
    if (job->table.count != 1 || !job->table.series.has[FF_SERIES_POWER])
        return FF_REFUSE(error,
                         "%s must hold one series beside its times and prices; choose it with "
                         "--power-column, --only or --where",
                         name);
    if (step && job->table.step != step && config->import.step == 0.0)
        return FF_REFUSE(error,
                         "%s has steps of %g min, and %s was fitted to %g min; add --step %gmin to "
                         "follow the model",
                         name, (double)job->table.step / 60.0, known->path, (double)step / 60.0,
                         (double)step / 60.0);
    const size_t room_steps = ff_record_length(job->table.records) + 1, units = (size_t)job->units;
    job->hours = (double)job->table.step / 3600.0;
    job->first_step = calloc(job->table.records->count + 2, sizeof *job->first_step);
    job->given_price = calloc(
        room_steps * (2 + 2 * FF_CASES + (config->market.table == FF_BY_UNIT_AND_STEP ? units : 0)),
        sizeof(double));
    job->account[0] = calloc(FF_CASES * units, sizeof(ff_account));
    job->strategic = calloc(units, sizeof *job->strategic);
    if (!job->first_step || !job->given_price || !job->account[0] || !job->strategic)
        return FF_NO_MEMORY(error);
    job->given = job->given_price + room_steps;
    for (size_t which = 0; which < FF_CASES; which++) {
        job->price[which] = job->given + (1 + 2 * which) * room_steps;
        job->power[which] = job->price[which] + room_steps;
        job->account[which] = job->account[0] + which * units;
    }
    job->dispatch =
        config->market.table == FF_BY_UNIT_AND_STEP ? job->power[FF_CASES - 1] + room_steps : NULL;
    return cut_table(job, name, error);
}

static ff_status read_column(ff_market_job *job, const ff_known_grid *known, ff_tables tables,
                             const char *name, ff_error *error) {
    ff_market_column column = {.is_slope = strcmp(name, FF_SLOPE_COLUMN) == 0};
    ff_status status = ff_market_column_find(&column, &tables, &job->config, known, error);
    if (status == FF_OK)
        status = read_table(job, known, &tables, error);
    if (status == FF_OK)
        status =
            ff_market_column_convert(&column, tables.table->name, job->hours,
                                     job->config.import.step > 0.0, job->given, job->steps, error);
    ff_market_column_free(&column);
    return status;
}

ff_status ff_market_open(ff_market_job **opened, const char *title, const char *model,
                         const ff_tables *tables, const char *column, const char *report,
                         const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    ff_market_job *job = *opened = calloc(1, sizeof *job);
    if (!job)
        return FF_NO_MEMORY(error);
    ff_tables ours;
    ff_copy_sized(&ours, sizeof ours, tables);
    ff_config_adopt(&job->config, config);
    job->hooks = ff_hooks_adopt(hooks);
    job->page = (ff_page){.path = report, .hooks = &job->hooks};
    ff_html_begin(&job->page.html, title);
    if (column && !*job->config.import.column[FF_POWER_COLUMN])
        ff_format(job->config.import.column[FF_POWER_COLUMN], FF_SETTING_BYTES, "%s", column);
    if (report)
        FF_TRY(ff_tables_check_output(&ours, model, report, job->config.run.force, error));
    FF_TRY(load_units(job, model, error));
    const ff_layout *layout = &job->model->layout;
    const ff_known_grid known = {
        model, 0, llround(3600.0 * layout->step_hours) * layout->window_steps, layout->timezone};
    ff_format(job->config.import.unit, FF_SETTING_BYTES, "%s", ours.count > 1 ? "market" : "");
    *job->config.import.append = '\0';
    const ff_h5_handler handler = ff_h5_silence();
    FF_TRY(ff_h5_restore(handler, column ? read_column(job, &known, ours, column, error)
                                         : read_table(job, &known, &ours, error)));
    return ff_responder_open(&job->responder, &job->model->layout, job->fitted, job->names,
                             job->units, &job->config, &job->hooks, error);
}

static double time_of_step(const ff_market_job *job, int t) {
    return job->start + 3600.0 * job->hours * t;
}

ff_status ff_market_move(ff_market_job *job, int window, ff_error *error) {
    const int *first = &job->first_step[window];
    if (window == 0) /* clear goes through the windows once for each of its cases */
        ff_responder_rewind(&job->responder);
    return ff_responder_move(&job->responder, time_of_step(job, *first), first[1] - *first,
                             job->hours, error);
}

void ff_market_keep(ff_market_job *job, int which, int window) {
    const ff_responder *r = &job->responder;
    const size_t first = (size_t)job->first_step[window], steps = (size_t)r->steps;
    memcpy(job->power[which] + first, r->total, steps * sizeof *r->total);
    ff_responder_account(r, job->price[which] + first, job->account[which]);
    for (size_t at = 0; which == FF_MAIN_CASE && job->dispatch && at < (size_t)job->units * steps;
         at++)
        job->dispatch[at / steps * (size_t)job->steps + first + at % steps] =
            r->flow[FF_OUT_DISCHARGE][at] - r->flow[FF_OUT_CHARGE][at];
}

ff_account ff_market_sum(const ff_market_job *job, int which) {
    ff_account sum = {0};
    for (const ff_account *own = job->account[which]; own < job->account[which] + job->units; own++)
        sum = (ff_account){sum.revenue + own->revenue, sum.cost + own->cost, sum.wear + own->wear,
                           sum.stored + own->stored, sum.discharged + own->discharged};
    return sum;
}

void ff_market_chart(ff_market_job *job, ff_chart chart) {
    char unit[128], time[FF_TIME_BYTES];
    chart.x_unit = ff_format(unit, sizeof unit, "%s, by hour from %s", chart.x_unit,
                             ff_format_local_time(time, job->start, &job->table.zone));
    chart.x_to = job->hours * job->steps;
    chart.points = chart.period = job->steps;
    chart.wide = true;
    ff_svg_chart(&job->page.html, &chart);
}

static void add_units(ff_market_job *job) {
    ff_text *html = &job->page.html;
    ff_text_add(html,
                "<h2>Units%s</h2><table><tr><th>unit</th><th class=n>profit</th><th "
                "class=n>discharged, MWh</th><th class=n>change in stored energy, MWh</th></tr>\n",
                job->units > UNITS_SHOWN
                    ? " <small>the first of them; --table units lists all</small>"
                    : "");
    for (int unit = 0; unit < job->units && unit < UNITS_SHOWN; unit++) {
        const ff_account *own = &job->account[FF_MAIN_CASE][unit];
        ff_text_add(html, "<tr><td>");
        ff_html_text(html, job->names[unit]);
        ff_text_add(html, "%s</td>", job->strategic[unit] ? " <small>strategic</small>" : "");
        ff_html_cell(html, round(MONEY_PARTS * (own->revenue - own->wear)) / MONEY_PARTS);
        ff_html_cell(html, round(MWH_PARTS * own->discharged) / MWH_PARTS);
        ff_html_cell(html, round(MWH_PARTS * own->stored) / MWH_PARTS);
        ff_text_add(html, "</tr>\n");
    }
    ff_text_add(html, "</table>\n");
}

static ff_status give_table_of_units(const ff_market_job *job, ff_error *error) {
    struct {
        const char *unit;
        ff_account account;
        double strategic, profit;
    } row = {0};
    ff_table_out table = {.hooks = &job->hooks};
    ff_table_bind_name(&table, "unit", &row.unit);
    ff_table_bind_integer(&table, "strategic", &row.strategic);
    ff_table_bind_number(&table, "profit", &row.profit);
    ff_table_bind_number(&table, "revenue", &row.account.revenue);
    ff_table_bind_number(&table, "discharged_mwh", &row.account.discharged);
    ff_table_bind_number(&table, "stored_change_mwh", &row.account.stored);
    ff_status status = FF_OK;
    for (int unit = 0; status == FF_OK && unit < job->units; unit++) {
        row.unit = job->names[unit];
        row.account = job->account[FF_MAIN_CASE][unit];
        row.strategic = job->strategic[unit];
        row.profit = row.account.revenue - row.account.wear;
        status = ff_table_add_row(&table, error);
    }
    return ff_table_close(&table, status, error);
}

/* Gives the whole fleet's power, or else each unit's in turn. */
static ff_status give_table_of_steps(const ff_market_job *job, ff_error *error) {
    const bool each_unit = job->config.market.table == FF_BY_UNIT_AND_STEP;
    struct {
        const char *unit;
        double time, price, power;
    } row = {0};
    ff_table_out table = {.hooks = &job->hooks};
    if (each_unit)
        ff_table_bind_name(&table, "unit", &row.unit);
    ff_table_bind_time(&table, "time", &row.time, &job->table.zone);
    ff_table_bind_number(&table, "price", &row.price);
    ff_table_bind_number(&table, "power", &row.power);
    const double *power = each_unit ? job->dispatch : job->power[FF_MAIN_CASE];
    ff_status status = FF_OK;
    for (int unit = 0; unit < (each_unit ? job->units : 1); unit++)
        for (int t = 0; status == FF_OK && t < job->steps; t++) {
            row.unit = job->names[unit];
            row.time = time_of_step(job, t);
            row.price = job->price[FF_MAIN_CASE][t];
            row.power = power[(size_t)unit * (size_t)job->steps + (size_t)t];
            status = ff_table_add_row(&table, error);
        }
    return ff_table_close(&table, status, error);
}

ff_status ff_market_close(ff_market_job *job, ff_status status, ff_error *error) {
    if (!job)
        return status;
    int loose = 0;
    for (int unit = 0; unit < job->units; unit++)
        loose +=
            job->fitted[unit].fit == FF_PARTLY_EXPLAINED || job->fitted[unit].fit == FF_UNEXPLAINED;
    if (status == FF_OK) {
        if (loose)
            ff_page_say(&job->page,
                        "warning: %s not fully explained, so profits rest on costs that only "
                        "describe behaviour, and prices unlike the past's are an extrapolation",
                        FF_COUNTED(loose, "unit[s] [is|are]"));
        if (job->failed)
            ff_page_say(&job->page, "warning: %s no fit, and left out",
                        FF_COUNTED(job->failed, "unit[s] [has|have]"));
        add_units(job);
    }
    status = ff_page_close(&job->page, job->config.run.force, status, error);
    if (status == FF_OK)
        status = job->config.market.table == FF_BY_UNIT ? give_table_of_units(job, error)
                                                        : give_table_of_steps(job, error);
    if (status == FF_OK && job->failed)
        status = FF_FAIL(error, FF_PARTIAL, "%s left out; /unit/status in the model says why",
                         FF_COUNTED(job->failed, "unit[s] [was|were]"));
    ff_responder_close(&job->responder);
    ff_imported_free(&job->table);
    ff_model_destroy(job->model);
    void *const arrays[] = {job->fitted,
                            (void *)job->names,
                            job->first_step,
                            job->given_price,
                            job->account[0],
                            job->strategic,
                            job};
    for (int i = 0; i < FF_COUNT(arrays); i++)
        free(arrays[i]);
    return status;
}
