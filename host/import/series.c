#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "host/import/job.h"

/* So many equal gaps show an interval, and fewer may be rows that are missing. A run of gaps over
 * an hour does not lengthen a series' interval. */
enum { CANDIDATES = 16, CONVINCING = 6, LONGEST_REGIME = 3600 };

/* The commonest of a stream of values, by Metwally's space-saving counts. Start as {0}. */
typedef struct {
    int64_t value[CANDIDATES], count[CANDIDATES];
} mode_counter;

static void count_value(mode_counter *p, int64_t value) {
    int at = 0, weakest = 0;
    for (; at < CANDIDATES && p->value[at] != value; at++)
        weakest = p->count[at] < p->count[weakest] ? at : weakest;
    at = at < CANDIDATES ? at : weakest;
    p->value[at] = value;
    p->count[at]++;
}

static int commonest_at(const mode_counter *p) {
    int best = 0;
    for (int i = 1; i < CANDIDATES; i++)
        if (p->count[i] > p->count[best] ||
            (p->count[i] == p->count[best] && p->value[i] < p->value[best]))
            best = i;
    return best;
}

typedef struct {
    mode_counter all, own;
    ff_regime run; /* of equal gaps */
    int length;    /* of that */
    size_t regimes;
} gap_counter;

static bool count_gap(ff_import *import, int kind, gap_counter *g, ff_series *series, int64_t from,
                      int64_t gap) {
    gap = gap > 100 ? (gap + 30) / 60 * 60 : gap;
    count_value(&g->all, gap);
    count_value(&g->own, gap);
    if (gap != g->run.interval) {
        g->run = (ff_regime){from, gap};
        g->length = 0;
    }
    if (++g->length != CONVINCING || gap > LONGEST_REGIME ||
        (series->regimes > 0 && import->regimes[kind][g->regimes - 1].interval == gap))
        return true;
    if (!ff_grow(&import->regimes[kind], &import->regime_capacity[kind], g->regimes + 1,
                 sizeof g->run))
        return false;
    series->first_regime = g->regimes - series->regimes++;
    import->regimes[kind][g->regimes++] = g->run;
    return true;
}

ff_status ff_series_measure(ff_import *import, int kind, int64_t *commonest, ff_error *error) {
    ff_sorter *rows = &import->rows[kind];
    ff_series *series = import->series[kind];
    gap_counter g = {0};
    ff_row last, row;
    FF_TRY(ff_sorter_rewind(rows, error));
    ff_status status = ff_sorter_next(rows, &row, error);
    while (status == FF_OK) {
        last = row;
        status = ff_sorter_next(rows, &row, error);
        const bool ends = status != FF_OK || row.series != last.series;
        const int64_t gap = !ends && row.time == last.time ? 0
                            : last.length                  ? last.length
                            : ends                         ? 0
                                                           : row.time - last.time;
        if (gap > 0 && !count_gap(import, kind, &g, &series[last.series], last.time, gap))
            return FF_NO_MEMORY(error);
        if (ends) {
            const int best = commonest_at(&g.own);
            series[last.series].lone = g.own.count[best] <= (last.length > 0);
            series[last.series].interval =
                g.own.count[best] >= CONVINCING ? g.own.value[best] : -g.own.value[best];
            g.own = (mode_counter){0};
            g.run.interval = 0;
        }
    }
    *commonest = g.all.value[commonest_at(&g.all)];
    for (int file = 0; file < import->files && *commonest == 0; file++)
        if (import->formats[file].kind == kind)
            *commonest = import->formats[file].sectioned ? ff_aemo->period
                                                         : (int64_t)import->config.import.step;
    for (size_t i = 0; i < rows->names.count; i++) {
        const int64_t length = llabs(series[i].interval);
        series[i].interval =
            series[i].interval > 0 || (length > 0 && length < *commonest) ? length : *commonest;
    }
    return status == FF_STOPPED ? FF_OK : status;
}

/* The length that a row gives, or else the spacing of its series at that time. */
static int64_t length_of(const ff_interval_cursor *walk, const ff_row *row) {
    const ff_series *series = &walk->import->series[walk->kind][row->series];
    if (row->length || series->regimes == 0)
        return row->length ? row->length : series->interval;
    const ff_regime *regimes = walk->import->regimes[walk->kind] + series->first_regime;
    const int64_t time = row->time - walk->import->formats[row->file].ending;
    size_t low = 0;
    for (size_t high = series->regimes; high - low > 1;) {
        const size_t middle = (low + high) / 2;
        *(regimes[middle].from <= time ? &low : &high) = middle;
    }
    return regimes[low].interval;
}

static ff_status fetch(ff_interval_cursor *walk, ff_error *error) {
    const ff_status status = ff_sorter_next(&walk->import->rows[walk->kind], &walk->next, error);
    walk->more = status == FF_OK;
    return status == FF_STOPPED ? FF_OK : status;
}

ff_status ff_intervals_begin(ff_interval_cursor *walk, ff_import *import, int kind,
                             ff_error *error) {
    *walk = (ff_interval_cursor){.import = import, .kind = kind, .last.row.series = UINT32_MAX};
    FF_TRY(ff_sorter_rewind(&import->rows[kind], error));
    return fetch(walk, error);
}

/* Refuses, or warns if the user has chosen a rule for rows that may be no duplicates at all. */
static ff_status report_conflict(const ff_interval_cursor *walk, const ff_row *row, int k,
                                 ff_error *error) {
    const ff_import *import = walk->import;
    const ff_table_format *format = &import->formats[walk->next.file];
    const bool settled = import->config.import.duplicates != FF_REPEATS_REFUSE;
    char time[FF_TIME_BYTES];
    ff_text text = {0};
    ff_text_add(&text,
                "%s, line %" PRIu32
                ": '%.100s' has the %s %.10g at %s, but %.10g in %s, line %" PRIu32 "; ",
                format->path, walk->next.line,
                ff_name(&import->rows[walk->kind].names, row->series),
                ff_role_names[FF_FIRST_VALUE + k], walk->next.value[k],
                ff_format_time(time, (double)row->time), row->value[k],
                import->formats[row->file].path, row->line);
    const bool explained = ff_explain_conflict(import, row, &walk->next, &text);
    if (!explained)
        ff_text_add(&text, "settle conflicting duplicates with --duplicates first, last or mean%s",
                    !format->has_plain_stamps || format->zone->count > 0 ? ""
                    : *import->config.import.timezone
                        ? ""
                        : ", or give --timezone if the clocks went back");
    if (settled && explained)
        ff_note(&import->hooks, "warning: %s", ff_text_string(&text));
    const ff_status status = settled ? FF_OK : FF_REFUSE(error, "%s", ff_text_string(&text));
    ff_text_free(&text);
    return status;
}

/* Flows given as energy in each interval become power. */
static void to_power(const ff_interval_cursor *walk, ff_row *row) {
    const ff_header *columns = &walk->import->formats[row->file].columns;
    const ff_series *series = &walk->import->series[walk->kind][row->series];
    for (int role = FF_POWER_COLUMN; role < FF_ENERGY_COLUMN; role++)
        if (columns->of[role].metered || (series->has_load && columns->of[FF_POWER_COLUMN].metered))
            row->value[role - FF_FIRST_VALUE] *= 3600.0 / (double)length_of(walk, row);
}

static ff_status merge_duplicates(ff_interval_cursor *walk, ff_row *row, ff_error *error) {
    ff_import_tally *tally = &walk->import->tally;
    const int rule = walk->import->config.import.duplicates;
    int merged[FF_ROW_VALUES] = {0};
    bool physical[FF_ROW_VALUES]; /* the value is that of an intervention run */
    for (int k = 0; k < FF_ROW_VALUES; k++)
        physical[k] = row->intervened;
    while (walk->more && walk->next.series == row->series && walk->next.time == row->time) {
        bool conflict = false, repeat = false;
        to_power(walk, &walk->next);

        for (int k = 0; k < FF_ROW_VALUES; k++) {
            const double value = walk->next.value[k];
            if (isnan(value))
                continue;
            if (isnan(row->value[k]) || walk->next.intervened > physical[k]) {
                row->value[k] = value;
                physical[k] = walk->next.intervened;
                continue;
            }
            if (walk->next.intervened < physical[k])
                continue;
            repeat = true;
            if (value != row->value[k] && !conflict &&
                (tally->conflicts == 0 || rule == FF_REPEATS_REFUSE))
                FF_TRY(report_conflict(walk, row, k, error));
            conflict |= value != row->value[k];
            if (rule == FF_REPEATS_MEAN)
                row->value[k] += (value - row->value[k]) / (++merged[k] + 1);
            else if (rule == FF_REPEATS_LAST)
                row->value[k] = value;
        }
        tally->conflicts += conflict;
        tally->repeats += repeat && !conflict;
        FF_TRY(fetch(walk, error));
    }
    return FF_OK;
}

ff_status ff_intervals_next(ff_interval_cursor *walk, ff_error *error) {
    if (!walk->more)
        return FF_STOPPED;
    ff_interval next = {.row = walk->next};
    to_power(walk, &next.row);
    FF_TRY(fetch(walk, error));
    FF_TRY(merge_duplicates(walk, &next.row, error));
    const ff_row *row = &next.row, *before = &walk->last.row;
    const ff_table_format *format = &walk->import->formats[row->file];
    const int64_t length = length_of(walk, row);
    const bool ending = format->ending && !row->length;
    next.from = row->time - (ending ? length : 0);
    next.to = next.from + length;
    if (ending && before->series == row->series && before->time > next.from)
        next.from = before->time;
    if (!ending && !row->length && walk->more && walk->next.series == row->series &&
        walk->next.time < next.to)
        next.to = walk->next.time;
    next.energy_at_end = format->ending || format->columns.market->energy_at_end;
    next.energy_time = next.energy_at_end ? next.to : next.from;
    walk->last = next;
    return FF_OK;
}

void ff_mean_add(ff_mean *steps, int count, int64_t start, int64_t step, int64_t from, int64_t to,
                 double value) {
    if (isnan(value))
        return;
    from = from > start ? from - start : 0;
    to -= start;
    /* Dividing doubles is exact here, and several times faster than dividing 64-bit integers. */
    for (int64_t t = (int64_t)((double)from / (double)step); t < count && t * step < to; t++) {
        const double seconds = (double)((to < (t + 1) * step ? to : (t + 1) * step) -
                                        (from > t * step ? from : t * step));
        /* A running mean, so that one value, or many equal ones, comes through exactly. */
        steps[t].seconds += seconds;
        steps[t].value += (value - steps[t].value) * (seconds / steps[t].seconds);
    }
}
