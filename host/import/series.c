#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "host/import/job.h"

/* A series needs this many equal gaps to have an interval longer than that of the others. */
enum { CANDIDATES = 16, CONVINCING = 6 };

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

ff_status ff_series_measure(ff_import *import, int kind, int64_t *commonest, ff_error *error) {
    ff_sorter *rows = &import->rows[kind];
    ff_series *series = import->series[kind];
    mode_counter all = {0}, own = {0};
    ff_row last, row;
    FF_TRY(ff_sorter_rewind(rows, error));
    ff_status status = ff_sorter_next(rows, &row, error);
    while (status == FF_OK) {
        last = row;
        status = ff_sorter_next(rows, &row, error);
        const int64_t gap = row.time - last.time, rounded = gap > 100 ? (gap + 30) / 60 * 60 : gap;
        if (status != FF_OK || row.series != last.series) {
            const int best = commonest_at(&own);
            series[last.series].interval =
                own.count[best] >= CONVINCING ? own.value[best] : -own.value[best];
            own = (mode_counter){0};
        } else if (gap > 0) {
            count_value(&all, rounded);
            count_value(&own, rounded);
        }
    }
    *commonest = all.value[commonest_at(&all)];
    for (int file = 0; file < import->files && *commonest == 0; file++)
        if (import->formats[file].kind == kind)
            *commonest =
                import->formats[file].sectioned ? 300 : (int64_t)import->config.import.step;
    for (size_t i = 0; i < rows->names.count; i++) {
        const int64_t length = llabs(series[i].interval);
        series[i].interval =
            series[i].interval > 0 || (length > 0 && length < *commonest) ? length : *commonest;
    }
    return status == FF_STOPPED ? FF_OK : status;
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

static ff_status refuse_conflict(const ff_interval_cursor *walk, const ff_row *row, int k,
                                 ff_error *error) {
    const ff_import *import = walk->import;
    char time[FF_TIME_BYTES];
    return FF_REFUSE(
        error,
        "%s, line %" PRId64 ": '%.100s' has the %s %.10g at %s, but %.10g in %s, line %" PRId64
        "; settle conflicting duplicates with --duplicates first, last or mean, or give --timezone "
        "if the clocks went back",
        import->formats[walk->next.file].path, walk->next.line,
        ff_name(&import->rows[walk->kind].names, row->series), ff_role_names[FF_FIRST_VALUE + k],
        walk->next.value[k], ff_format_time(time, (double)row->time), row->value[k],
        import->formats[row->file].path, row->line);
}

/* Flows given as energy in each interval become power. */
static void to_power(const ff_interval_cursor *walk, ff_row *row) {
    const ff_columns *columns = &walk->import->formats[row->file].columns;
    const ff_series *series = &walk->import->series[walk->kind][row->series];
    for (int role = FF_POWER_COLUMN; role < FF_ENERGY_COLUMN; role++)
        if (columns->metered[role] || (series->has_load && columns->metered[FF_POWER_COLUMN]))
            row->value[role - FF_FIRST_VALUE] *= 3600.0 / (double)series->interval;
}

static ff_status merge_duplicates(ff_interval_cursor *walk, ff_row *row, ff_error *error) {
    ff_import_tally *tally = &walk->import->tally;
    const int rule = walk->import->config.import.duplicates;
    int merged[FF_ROW_VALUES] = {0};
    while (walk->more && walk->next.series == row->series && walk->next.time == row->time) {
        bool conflict = false, repeat = false;
        to_power(walk, &walk->next);
        for (int k = 0; k < FF_ROW_VALUES; k++) {
            const double value = walk->next.value[k];
            if (isnan(value) || isnan(row->value[k])) {
                row->value[k] = isnan(value) ? row->value[k] : value;
                continue;
            }
            repeat = true;
            conflict |= value != row->value[k];
            if (conflict && rule == FF_REPEATS_REFUSE)
                return refuse_conflict(walk, row, k, error);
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
    const int64_t length = walk->import->series[walk->kind][row->series].interval;
    const bool ending = walk->import->formats[row->file].ending;
    next.from = row->time - (ending ? length : 0);
    next.to = next.from + length;
    if (ending && before->series == row->series && before->time > next.from)
        next.from = before->time;
    if (!ending && walk->more && walk->next.series == row->series && walk->next.time < next.to)
        next.to = walk->next.time;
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
