/* Reads a table of days once, to learn where its dates and labels are, and makes up its header. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "host/import/tables/day_rows.h"

enum { HOUR = 3600, MOST_LABEL_COLUMNS = 12 };

typedef struct {
    ff_table_format *format;
    ff_day_rows *rows;
    ff_day_columns day; /* of the latest header */
    ff_text title;      /* all that stands above the first row, but for the intervals' own names */
    int date_at, measure_at;
    int64_t row_count;
    int64_t offset_line; /* of the first date that has an offset from UTC; or 0 */
    bool timed;          /* the rows have times of day, so they are not days */
    int census_count;
    ff_label_census census[1 + MOST_LABEL_COLUMNS]; /* the first is that of no column */
} planner;

static ff_cell title_of(const planner *p) {
    return (ff_cell){ff_text_string(&p->title), p->title.length};
}

static bool is_interval(const ff_day_columns *day, int at) {
    for (int i = 0; i < day->count; i++)
        if (day->column[i].at == at)
            return true;
    return false;
}

static bool has_condition(const ff_header *columns, int at) {
    bool found = false;
    for (int i = 0; i < FF_MOST_CONDITIONS; i++)
        found |= columns->condition[i] == at;
    return found;
}

static int role_at(const ff_header *columns, int at) {
    for (int role = 0; role < FF_ALL_ROLES; role++)
        if (columns->of[role].at == at)
            return role;
    return -1;
}

/* A header such as "Total kWh" shows the unit of the intervals, if the title does not. */
static void find_unit_of_totals(const planner *p, const ff_table_line *line,
                                ff_measures *measures) {
    ff_measures titled = {0};
    ff_find_measures(title_of(p), &titled);
    for (int at = p->day.column[0].at; at < line->count && !*titled.amount.first; at++) {
        const ff_cell header = ff_line_text(line, at);
        if (ff_is_summary_label(header) && ff_read_heading(header).unit.size < 1.0)
            ff_find_measures(header, measures);
    }
}

static ff_status take_header(planner *p, const ff_table_line *line, ff_error *error) {
    ff_day_rows *rows = p->rows;
    rows->header_line = line->number;
    rows->day = p->day;
    ff_add_to_title(&p->title, line, &p->day);
    const ff_cell interval = ff_line_text(line, p->day.column[0].at);
    ff_measures measures = {0};
    ff_find_measures(interval, &measures);
    if (!*measures.amount.first)
        find_unit_of_totals(p, line, &measures);
    ff_text_add(&p->title, "(%s), (%s), ", measures.price.first, measures.amount.first);
    ff_cell *cells = calloc((size_t)line->count, sizeof *cells);
    rows->kept = calloc((size_t)line->count, sizeof *rows->kept);
    if (!cells || !rows->kept || !ff_copy_header(&rows->header, line)) {
        free(cells);
        return FF_NO_MEMORY(error);
    }
    for (int at = 0; at < line->count; at++) {
        const char *name = ff_name(&rows->header, (size_t)at);
        cells[at] = ff_as_cell(is_interval(&p->day, at) ? "interval's value"
                               : *name                  ? name
                                                        : "label");
    }
    ff_read_made_header(p->format, &(ff_table_line){cells, NULL, line->count, 0}, &rows->columns);
    free(cells);
    return rows->columns.failed ? FF_NO_MEMORY(error) : FF_OK;
}

static void note_date(planner *p, const ff_table_line *line) {
    ff_stamp ends[2];
    if (!ff_line_range(line, p->date_at, FF_DAY_FIRST, ends) &&
        !ff_line_range(line, p->date_at, FF_MONTH_FIRST, ends))
        return;
    p->timed |= ends[0].of_day != 0;
    if (ends[0].offset != 0 && !p->offset_line)
        p->offset_line = line->number;
}

/* A column that is headed as a date comes before one that only looks like it. */
static int find_date(const planner *p, const ff_table_line *line) {
    const ff_header *c = &p->rows->columns;
    const bool time_first = c->of[FF_TIME].named || !ff_has_role(c, FF_DATE);
    const int headed = c->of[time_first ? FF_TIME : FF_DATE].at;
    if (headed >= 0 || ff_has_role(c, FF_END))
        return headed >= 0 ? headed : c->of[FF_END].at;
    for (int at = 0; at < p->day.column[0].at; at++)
        if (role_at(c, at) < 0 && ff_is_written_date(ff_line_text(line, at)))
            return at;
    return -1;
}

static void take_first_row(planner *p, const ff_table_line *line) {
    const ff_header *c = &p->rows->columns;
    p->date_at = find_date(p, line);
    p->rows->date_in_title = p->date_at < 0;
    p->timed = ff_has_role(c, FF_HOUR) ||
               (ff_has_role(c, FF_END) && p->date_at == c->of[FF_END].at) ||
               ff_has_role(c, FF_PERIOD) ||
               (ff_has_role(c, FF_DATE) && ff_has_role(c, FF_TIME) &&
                ff_line_day_part(line, c->of[FF_TIME].at, &(ff_day_part){0}));
    p->measure_at = p->census[p->census_count++].labels.at = -1;
    for (int at = 0; at < (int)p->rows->header.count; at++) {
        const int role = role_at(c, at);
        const ff_cell cell = ff_line_text(line, at);
        const bool interval = is_interval(&p->day, at);
        /* Numbers that stand over the dates too only count the columns. */
        p->timed |= interval && cell.length > strlen("20240516") && ff_is_written_date(cell);
        if (at == p->date_at || interval)
            continue;
        if (p->measure_at < 0 && ff_find_measures(cell, &(ff_measures){0}))
            p->measure_at = at;
        else if (p->census_count < FF_COUNT(p->census) && (role < 0 || !c->of[role].named))
            p->census[p->census_count++].labels.at = at;
    }
}

static ff_status take_row(planner *p, const ff_table_line *line, ff_error *error) {
    const ff_config *config = p->format->config;
    if (p->row_count++ == 0)
        take_first_row(p, line);
    note_date(p, line);
    if (p->timed)
        return FF_STOPPED;
    if (!ff_line_is_chosen(&p->rows->columns, config, line))
        return FF_OK;
    uint64_t values = 0;
    for (int i = 0; i < p->day.count; i++) {
        const ff_span key = ff_line_key(line, p->day.column[i].at);
        values = ff_hash(key.text, key.length, values);
    }
    /* A name such as Alder (kW) has the unit of measure of its row. */
    const ff_cell name = ff_cell_of(&p->rows->columns, FF_UNIT, line),
                  measure =
                      name.length > 0 && name.text[name.length - 1] == ')' && p->measure_at < 0
                          ? name
                          : ff_line_text(line, p->measure_at);
    for (int i = 0; i < p->census_count; i++)
        if (!ff_count_label(&p->census[i], line, measure, values))
            return FF_NO_MEMORY(error);
    return FF_OK;
}

static ff_status take_line(void *context, const ff_table_line *line, ff_error *error) {
    planner *p = context;
    const bool headed = p->rows->header_line > 0;
    if (!headed && ff_day_columns_read(&p->day, line))
        return p->day.worded || !p->format->config->import.wide || !p->format->header.count
                   ? take_header(p, line, error)
                   : FF_STOPPED;
    if (headed && ff_day_header_recurs(p->rows, line, &p->day))
        return FF_OK;
    if (headed && ff_day_row_has_values(&p->day, line))
        return take_row(p, line, error);
    if (p->row_count == 0)
        ff_add_to_title(&p->title, line, NULL);
    return headed || line->number < FF_HEADER_LINES ? FF_OK : FF_STOPPED;
}

/* The labels are in the column where most cells name a series. If it is headed as the unit or the
 * zone, they all must. Gives NULL if memory is short. */
static ff_label_census *choose_labels(planner *p) {
    ff_label_census *best = p->census;
    for (int i = 1, most = 0; i < p->census_count; i++) {
        ff_label_census *census = &p->census[i];
        const int count = ff_count_series_labels(census, p->format),
                  role = role_at(&p->rows->columns, census->labels.at);
        if (count < 0)
            return NULL;
        if (count > most &&
            ((role != FF_UNIT && role != FF_ZONE) || (size_t)count == census->labels.names.count)) {
            best = census;
            most = count;
        }
    }
    return best;
}

/* Columns that are headed as a series, such as a day's mean price, are left out, and so are those
 * whose meaning goes into the made-up header. */
static bool is_kept(const planner *p, int label_at, int at) {
    const ff_header *c = &p->rows->columns;
    const int role = role_at(c, at);
    if (at == p->date_at || has_condition(c, at))
        return true;
    const bool series = role >= FF_FIRST_VALUE && role < FF_ROLES,
               time = role >= FF_TIME && role <= FF_END;
    return !is_interval(&p->rows->day, at) && at != label_at && at != p->measure_at && !time &&
           (series ? c->of[role].named : ff_header_uses(c, at) || at < p->rows->day.column[0].at);
}

static ff_status make_header(planner *p, ff_label_census *census, ff_error *error) {
    ff_day_rows *rows = p->rows;
    ff_table_format *format = p->format;
    const ff_row_labels *labels = &census->labels;
    ff_cell *cells = calloc(rows->header.count + FF_MOST_LABELS, sizeof *cells);
    if (!cells)
        return FF_NO_MEMORY(error);
    int count = 0;
    bool named = ff_has_role(&rows->columns, FF_UNIT) || ff_has_role(&rows->columns, FF_ZONE);
    for (int at = 0; at < (int)rows->header.count; at++) {
        const char *name = ff_name(&rows->header, (size_t)at);
        if (!is_kept(p, labels->at, at))
            continue;
        if (at == p->date_at && role_at(&rows->columns, at) < 0 &&
            !has_condition(&rows->columns, at))
            name = "date";
        if (!*name || ff_is_written_date(ff_as_cell(name))) {
            name = named || has_condition(&rows->columns, at) ? "label" : "name";
            named = true;
        }
        rows->kept_date = at == p->date_at ? rows->kept_count : rows->kept_date;
        rows->kept[rows->kept_count++] = at;
        cells[count++] = ff_as_cell(name);
    }
    if (rows->date_in_title)
        cells[count++] = ff_as_cell("date");
    cells[count++] =
        ff_as_cell(rows->day.stamps == FF_STAMPS_END ? "hour ending" : "hour beginning");
    if (rows->day.step < HOUR)
        cells[count++] = ff_as_cell("period");
    const int first = count;
    for (size_t i = 0; labels->at >= 0 && i < labels->names.count; i++)
        cells[count++] = ff_as_cell(ff_name(&labels->names, i));
    if (labels->at < 0)
        cells[count++] = ff_as_cell(ff_role_name(ff_role_in_title(format, title_of(p), census)));
    const ff_status status = ff_adopt_made_header(
        format, &(ff_table_line){cells, NULL, count, rows->header_line}, error);
    free(cells);
    FF_TRY(status);
    /* The labels and the units of measure may be there for --where, and then have no other role. */
    for (int i = 0; i < rows->kept_count; i++)
        if ((rows->kept[i] == labels->at || rows->kept[i] == p->measure_at) &&
            role_at(&format->columns, i) >= 0)
            ff_drop_role(&format->columns, role_at(&format->columns, i));
    return ff_settle_labels(format, census, first, title_of(p), error);
}

/* Markets that publish such tables, and a phrase of the title that gives each away. */
static void choose_form(const planner *p) {
    static const struct {
        const char *phrase, *name, *zone;
        int order;
        bool states_zone;
    } markets[] = {
        {"omie - ", "OMIE", "Europe/Madrid", FF_DAY_FIRST, false},
        {"hours-ending are eastern standard time", "MISO", "-05:00", FF_MONTH_FIRST, true}};
    ff_market *form = &p->rows->form;
    ff_header *c = &p->format->columns;
    *form = (ff_market){.period = p->rows->day.step};
    c->market = form;
    for (int i = 0; i < FF_COUNT(markets); i++)
        if (ff_mentions(title_of(p), markets[i].phrase)) {
            form->name = markets[i].name;
            form->zone = markets[i].zone;
            form->order = markets[i].order;
            if (markets[i].states_zone) {
                c->of[FF_HOUR].zone = true;
                ff_format(c->of[FF_HOUR].named_zone.name, sizeof c->of[FF_HOUR].named_zone.name,
                          "%s", form->zone);
            }
        }
}

/* The headers of the intervals or of the date may name the zone, and failing them, the title. */
static void find_zone(const planner *p) {
    ff_header *c = &p->format->columns;
    char header[96];
    ff_format(header, sizeof header, "time %.80s",
              ff_name(&p->rows->header, (size_t)p->rows->day.column[0].at));
    ff_column_add_clock(&c->of[FF_HOUR],
                        &(ff_heading){.zone = ff_read_heading(ff_as_cell(header)).zone});
    if (!c->of[FF_DATE].zone && !c->of[FF_TIME].zone)
        ff_find_zone(title_of(p), &c->of[FF_HOUR]);
}

static ff_status check_plan(const planner *p, ff_error *error) {
    const ff_table_format *format = p->format;
    const ff_day_rows *rows = p->rows;
    const bool prices = format->kind == FF_PRICES;
    const int *asked =
        prices ? &format->config->import.price_stamps : &format->config->import.stamps;
    ff_phrases dates = {0};
    ff_find_dates(title_of(p), &dates);
    if (rows->date_in_title && !*dates.first)
        return FF_REFUSE(error,
                         "%s, line %" PRId64
                         ": there is a column for each interval of a day, but no date in a column "
                         "or in the title; add one, or name its column with --date-column",
                         format->path, rows->header_line);
    if (p->offset_line && !*format->config->import.timezone &&
        !(prices && *format->config->import.price_timezone))
        return FF_REFUSE(error,
                         "%s, line %" PRId64
                         ": the date has an offset, which may change within a day; give the zone "
                         "with --timezone",
                         format->path, p->offset_line);
    if (*asked && rows->day.stamps && *asked != rows->day.stamps &&
        !ff_is_remembered(format->config, asked))
        return FF_REFUSE(
            error,
            "%s, line %" PRId64
            ": a day starts with '%.60s', so these headers %s their intervals; leave "
            "out --%sstamps",
            format->path, rows->header_line, ff_name(&rows->header, (size_t)rows->day.column[0].at),
            rows->day.stamps == FF_STAMPS_END ? "end" : "start", prices ? "price-" : "");
    return FF_OK;
}

static ff_status describe(const planner *p, const ff_row_labels *labels, ff_error *error) {
    ff_table_format *format = p->format;
    const ff_day_rows *rows = p->rows;
    const ff_day_columns *day = &rows->day;
    const size_t first = format->header.count - (labels->at < 0 ? 1 : labels->names.count);
    ff_text *text = &format->remark;
    ff_text_add(text, "a row for each day%s, and a column for each %d min from '%.40s' to '%.40s'",
                rows->date_in_title ? ", dated by the title" : "", day->step / 60,
                ff_name(&rows->header, (size_t)day->column[0].at),
                ff_name(&rows->header, (size_t)day->column[day->count - 1].at));
    bool values = false;
    for (int role = FF_FIRST_VALUE; role < FF_ROLES; role++) {
        const int at = format->columns.of[role].at;
        values |= at >= (int)first;
        if (at >= (int)first && labels->at < 0)
            ff_text_add(text, "; the values are taken as %s", ff_role_name(role));
        else if (at >= (int)first)
            ff_text_add(text, "; the %s is in the rows '%.80s'", ff_role_name(role),
                        ff_name(&format->header, (size_t)at));
    }
    ff_text unread = {0};
    for (size_t i = 0; i < labels->names.count; i++)
        if (labels->unread[i])
            ff_text_add(&unread, "%s'%.80s'", unread.length ? ", " : "",
                        ff_name(&format->header, first + i));
    if (unread.length > 0)
        ff_text_add(text, "; not read: %.300s", unread.data);
    const char *wanted = format->kind == FF_PRICES ? "price" : "power";
    const ff_status status =
        text->failed || unread.failed ? FF_NO_MEMORY(error)
        : values
            ? FF_OK
            : FF_REFUSE(error,
                        "%s: no row is labelled as the %s (it has %.300s); choose with --%s-column",
                        format->path, wanted, ff_text_string(&unread), wanted);
    ff_text_free(&unread);
    return status;
}

static ff_status plan(planner *p, ff_error *error) {
    ff_error own = {0};
    const ff_status status = ff_table_scan_as_written(p->format, take_line, p, &own);
    if (status == FF_FAILED || (status != FF_OK && p->row_count > 0))
        return FF_FAIL(error, status, "%s", own.message);
    if (p->row_count == 0 || p->timed)
        return FF_OK;
    p->format->day_rows = p->rows;
    p->format->unfold = ff_day_rows_scan;
    p->format->free_day_rows = ff_day_rows_free;
    ff_label_census *census = choose_labels(p);
    if (!census || p->title.failed)
        return FF_NO_MEMORY(error);
    FF_TRY(check_plan(p, error));
    FF_TRY(make_header(p, census, error));
    choose_form(p);
    find_zone(p);
    p->rows->labels = census->labels;
    census->labels.names = (ff_names){0};
    return describe(p, &p->rows->labels, error);
}

ff_status ff_day_rows_find(ff_table_format *format, ff_error *error) {
    planner *p = calloc(1, sizeof *p);
    if (!p)
        return FF_NO_MEMORY(error);
    p->format = format;
    p->rows = calloc(1, sizeof *p->rows);
    const ff_status status = p->rows ? plan(p, error) : FF_NO_MEMORY(error);
    if (!format->day_rows)
        ff_day_rows_free(p->rows);
    for (int i = 0; i < p->census_count; i++)
        ff_names_free(&p->census[i].labels.names);
    ff_text_free(&p->title);
    free(p);
    return status;
}
