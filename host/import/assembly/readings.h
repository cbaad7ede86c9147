/* The fourth stage of an import. In go the tables, and for an append the rows that the fleet kept.
 * Out come all the rows, sorted by stream and time, with what a survey of each stream shows: its
 * spacing, sentinels, signs and counters. They can be walked any number of times. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_READINGS_H
#define FF_HOST_IMPORT_ASSEMBLY_READINGS_H

#include "host/import/assembly/flow_signs.h"
#include "host/import/assembly/sentinels.h"
#include "host/import/assembly/sorter.h"
#include "host/import/assembly/spacing.h"
#include "host/import/assembly/stray_times.h"

/* Start as {.tables = ..., .beside = ...}, with the next three members for an append or a forecast.
 * It points into itself, so it must not move while open. */
typedef struct {
    ff_table_set *tables;
    const char *beside; /* scratch files go beside this path */
    bool forecasting;   /* as in ff_streams */
    struct {
        int64_t step, start; /* of some window; the step is 0 if there is no such fleet */
        ff_series_set kept[FF_TABLE_KINDS];
    } old;

    ff_row_census census; /* of the rows that the tables sent */
    ff_day_counts days;   /* of the meters */
    ff_sorter rows[FF_TABLE_KINDS];
    ff_stream_facts *facts[FF_TABLE_KINDS]; /* by the number of the stream */
    size_t fact_count[FF_TABLE_KINDS], fact_capacity[FF_TABLE_KINDS];

    /* Found by the survey. */
    ff_spacing spacing[FF_TABLE_KINDS];
    ff_sentinels sentinels;
    ff_flow_signs signs;
    int64_t counter_units, doubtful_counter_units; /* that were sent totals, and may have been */
    int64_t most_windows; /* that the rows sent could make, if windows began at midnight UTC */
} ff_readings;

/* Reads the tables, and settles their midnight. Close the readings whatever the status. */
ff_status ff_readings_read(ff_readings *readings, ff_error *error);

/* Finds a stream by its name, and adds it if it is new. */
ff_status ff_readings_stream(ff_readings *readings, int kind, ff_span name, uint32_t *stream,
                             ff_error *error);

/* No row or stream may be added after this. */
ff_status ff_readings_survey(ff_readings *readings, ff_error *error);
void ff_readings_close(ff_readings *readings);

/* Whether the rows of one kind can have a series, and it proved fit to use. */
static inline bool ff_readings_have(const ff_readings *readings, int kind, int series) {
    return readings->old.kept[kind].has[series] ||
           (readings->tables->given[kind].has[series] &&
            !(series == FF_SERIES_AVAILABLE && readings->census.not_a_share));
}

/* An instant within the latest meter row. */
static inline int64_t ff_readings_latest(const ff_readings *readings) {
    return readings->census.latest.time - readings->census.latest.ending;
}

#endif
