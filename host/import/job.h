/* An import, in stages: unpack the inputs (unpack.c), learn each table's format (table_format.c and
 * survey.c), read the rows into sorters (rows.c), turn the sorted rows into intervals (series.c),
 * and average those into each unit's days (days.c). Then the days become a fleet file
 * (fleet_out.c), perhaps with those of an older one (append.c). */
#ifndef FF_HOST_IMPORT_JOB_H
#define FF_HOST_IMPORT_JOB_H

#include "host/config/config.h"
#include "host/import/record.h"
#include "host/import/sorter.h"
#include "host/import/table_format.h"
#include "host/util/hooks.h"
#include "host/util/names.h"

typedef struct {
    int64_t interval; /* the usual time between its rows */
    int64_t zone;     /* of a unit: the series of its prices, or -1 if its rows name none */
    int64_t load_from, load_to; /* the times of its load unit's rows */
    size_t first_regime, regimes;
    bool lone; /* it has one row */
    ff_naming naming;
    bool has_load;
} ff_series;

/* From a time on, a series' rows are so far apart. */
typedef struct {
    int64_t from, interval;
} ff_regime;

/* What the closing account tells. */
typedef struct {
    int64_t ignored, unwanted, unchosen, repeats, conflicts, recoded, twice_on_the_clock,
        plain_stamps, skipped_hour, hour_24;
    int64_t units, windows, held_out, unpriced, unstarted, unobserved, short_days, long_days,
        filled, unused_prices, negative_loads;
    int64_t new_units, new_days, revised, old_days, old_units;
    int64_t flipped_units;
    char first_flipped[128];
    double charge_sum;
} ff_import_tally;

enum { FF_MOST_ZONES = 16 };
typedef enum { FF_ONLY, FF_LOADS, FF_RENAME, FF_NAME_LISTS } ff_name_list;

typedef struct {
    ff_config config;
    ff_hooks hooks;
    ff_frame frame;
    const char *output;
    bool forecasting; /* tables of prices alone make one series, whatever their files' names */
    ff_sources sources;
    ff_table_format *formats;
    int files;
    int64_t not_tables;
    char first_not_table[256];
    ff_zone zones[FF_MOST_ZONES];
    const ff_zone *zone; /* of midnight */
    const char *zone_source;
    bool offsets_seen;
    int offsets[2]; /* the least and the most in the meter stamps */
    ff_row span[2]; /* the earliest and the latest meter row */
    ff_sorter rows[FF_TABLE_KINDS];
    ff_series *series[FF_TABLE_KINDS];
    ff_regime *regimes[FF_TABLE_KINDS];
    size_t series_capacity[FF_TABLE_KINDS], regime_capacity[FF_TABLE_KINDS];
    bool has[FF_ROLES]; /* in some meter table */
    int channels;
    bool matched[FF_NAME_LISTS][FF_SETTING_BYTES / 2]; /* the entries that some name has met */
    bool zone_used, not_a_share;
    int64_t step, window;
    ff_import_tally tally;
} ff_import;

/* Unpacks the inputs, and finds the format and the time zone of each table. */
ff_status ff_import_prepare(ff_import *import, const ff_tables *tables, ff_error *error);

/* Settles the zone of midnight, once the rows are read. */
ff_status ff_import_settle_zone(ff_import *import, ff_error *error);

ff_status ff_import_read(ff_import *import, int file, ff_error *error);

/* What a row's names stand for. */
typedef struct {
    int64_t series; /* -1 if it is not wanted */
    bool is_load;
} ff_identity;

/* `unit` is NULL if the table has no such column. */
ff_status ff_identify(ff_import *import, const ff_table_format *format, const ff_cell *unit,
                      ff_cell zone, ff_identity *identity, ff_error *error);

/* A name after import.rename. */
ff_span ff_renamed(ff_import *import, const char *name);

/* A row with its duplicates merged, and the time that it stands for. Flows are in MW. */
typedef struct {
    ff_row row;
    int64_t from, to;
    bool energy_at_end;
    int64_t energy_time;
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

/* Says which column tells two rows apart, with the cure; returns false if none does. */
bool ff_explain_conflict(const ff_import *import, const ff_row *first, const ff_row *second,
                         ff_text *advice);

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

/* How many rows no unit has taken a price from. */
int64_t ff_price_index_unused(const ff_price_index *prices);

/* Takes each unit's record, in the order of their names. */
typedef struct {
    void *context;
    ff_status (*take)(void *context, ff_record *record, ff_error *error);
    /* May be NULL. Sets `start` to that of a window, if the unit has some already. Otherwise they
     * count from the midnight of its first day. */
    ff_status (*align)(void *context, const char *unit, int64_t *start, ff_error *error);
} ff_record_taker;

ff_status ff_cut_days(ff_import *import, const ff_record_taker *taker, ff_error *error);

/* Tells what was read and assumed. ff_import_warn gives only the warnings. */
ff_status ff_import_summarise(const ff_import *import, ff_error *error);
void ff_import_warn(const ff_import *import);

#endif
