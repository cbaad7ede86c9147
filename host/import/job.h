/* An import, in four stages: look at each file to learn its format (table_format.c), read the rows
 * into sorters (rows.c), turn the sorted rows into intervals (series.c), and average those into the
 * windows of a fleet file (windowing.c). */
#ifndef FF_HOST_IMPORT_JOB_H
#define FF_HOST_IMPORT_JOB_H

#include "host/import/csv.h"
#include "host/import/sorter.h"
#include "host/util/hooks.h"

enum { FF_METERS, FF_PRICES, FF_TABLE_KINDS };

typedef struct {
    const char *path;
    int kind;
    char delimiter;
    bool sectioned; /* AEMO's form, where each row starts with C, I or D */
    int64_t header_line;
    ff_columns columns;
    int order, decimal;
    int64_t order_line; /* of the first stamp that needs an order, until one is known */
    bool ending;
} ff_table_format;

typedef struct {
    int64_t interval; /* the usual time between its rows */
    int64_t zone;     /* of a unit: the series of its prices, or -1 if its rows name none */
    bool has_load;
} ff_series;

/* What the closing account tells. */
typedef struct {
    int64_t ignored, unwanted, repeats, conflicts, recoded, twice_on_the_clock, plain_stamps;
    int64_t units, windows, held_out, unpriced, unstarted, unobserved, short_days, long_days,
        dropped;
    int64_t flipped_units;
    char first_flipped[128];
    double charge_sum;
} ff_import_tally;

typedef struct {
    ff_config config;
    ff_hooks hooks;
    const char *output;
    ff_table_format *formats;
    int files;
    ff_zone zone, market_zones[FF_AEMO + 1];
    const char *zone_source;
    bool offsets_seen;
    int offsets[2]; /* the least and the most in the meter stamps */
    ff_row span[2]; /* the earliest and the latest meter row */
    ff_sorter rows[FF_TABLE_KINDS];
    ff_series *series[FF_TABLE_KINDS];
    size_t series_capacity[FF_TABLE_KINDS];
    bool has[FF_ROLES]; /* in some meter table */
    int64_t step, window;
    ff_import_tally tally;
} ff_import;

/* Finds a file's delimiter, header, decimal mark and, if it shows one, its date order. */
ff_status ff_table_format_find(ff_table_format *format, const ff_config *config, ff_error *error);

/* Follows the sections of a sectioned file, changing `columns` to match. Returns whether a row is
 * data. */
bool ff_table_format_follow(const ff_table_format *format, const ff_config *config,
                            ff_columns *columns, const ff_cell *cells, int count, int64_t line);

static inline ff_cell ff_cell_of(const ff_columns *columns, int role, const ff_cell *cells,
                                 int count) {
    const int at = columns->at[role];
    return at >= 0 && at < count ? cells[at] : (ff_cell){"", 0};
}

/* Reads a row's time, from one column or two. */
bool ff_table_format_stamp(const ff_columns *columns, const ff_cell *cells, int count, int order,
                           ff_stamp *stamp);

ff_status ff_import_read(ff_import *import, int file, ff_error *error);

/* A row with its duplicates merged, and the time that it stands for. Flows are in MW. */
typedef struct {
    ff_row row;
    int64_t from, to;
} ff_interval;

typedef struct {
    ff_import *import;
    int kind;
    ff_row next;
    bool more;
    ff_interval last;
} ff_interval_cursor;

/* Finds each series' interval, and gives the commonest of all, or 0. */
ff_status ff_series_measure(ff_import *import, int kind, int64_t *commonest, ff_error *error);

ff_status ff_intervals_begin(ff_interval_cursor *walk, ff_import *import, int kind,
                             ff_error *error);

/* Leaves the next interval in `last`, or gives FF_STOPPED. */
ff_status ff_intervals_next(ff_interval_cursor *walk, ff_error *error);

/* The mean of one column over a step, and the time that it covers. */
typedef struct {
    double value, seconds;
} ff_mean;

void ff_mean_add(ff_mean *steps, int count, int64_t start, int64_t step, int64_t from, int64_t to,
                 double value);

/* The price tables' intervals on disk, to be looked up by zone and time. */
typedef struct ff_price_index ff_price_index;

/* Close it whatever the status. */
ff_status ff_price_index_open(ff_price_index **prices, ff_import *import, ff_error *error);
void ff_price_index_close(ff_price_index *prices);

/* The zone that prices a unit. */
ff_status ff_price_index_zone(const ff_price_index *prices, uint32_t unit, int64_t *zone,
                              ff_error *error);
ff_status ff_price_index_add(ff_price_index *prices, int64_t zone, int64_t start, ff_mean *steps,
                             int count, ff_error *error);

/* With `only_if_priced`, gives FF_STOPPED and no file if every window lacks some price. */
ff_status ff_write_windows(ff_import *import, bool only_if_priced, ff_error *error);

ff_status ff_import_summarise(const ff_import *import, ff_error *error);

#endif
