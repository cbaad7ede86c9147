/* The third stage of an import. In go the tables, with their formats. Out comes a row for each unit
 * or zone and time, in the order of the files, with its values in MW, MWh and prices per MWh; and a
 * census of what was read and left out. */
#ifndef FF_HOST_IMPORT_TABLES_ROWS_H
#define FF_HOST_IMPORT_TABLES_ROWS_H

#include "host/import/tables/streams.h"
#include "host/import/tables/table_set.h"

enum { FF_TABLE_BITS = 20 };

/* Whose a row is, when, where it came from, and how its values are meant. */
typedef struct {
    int64_t time;
    uint32_t line, stream;
    uint32_t table : FF_TABLE_BITS;
    uint32_t kept : 1;           /* it is an earlier import's, and of no table; see kept_rows.h */
    uint32_t cut_short : 1;      /* it is kept, and a neighbour ended it early */
    uint32_t revises : 1;        /* it has taken the place of such a row */
    uint32_t intervened : 1;     /* of AEMO's physical run, which overrides its pricing run */
    uint32_t ending : 1;         /* with no `length`, its interval ends at `time` */
    uint32_t states_at_end : 1;  /* its stored energy was read as its interval ended */
    uint32_t sampled : 1;        /* its power was read as its interval began, and is no mean */
    uint32_t metered : 3;        /* the flows that are given as energy, in MWh */
    uint32_t flows_assumed : 1;  /* neither the table nor an option gave the unit of its flows */
    uint32_t energy_assumed : 1; /* the table did not give the unit of its stored energy */
    int32_t length; /* of its interval from `time` on, where the row gives one; else 0 */
} ff_row_head;

/* Only the values of the series that are carried change from row to row. The others stay NaN. */
typedef struct {
    ff_row_head head;
    double value[FF_MOST_SERIES]; /* by the number of the series; NaN is a blank */
} ff_row;

void ff_row_clear(ff_row *row);

/* The series that the rows of one kind of table can have. */
ff_series_set ff_carried_series(const ff_table_set *tables, int kind);

/* Start as {.streams = ...}. */
typedef struct {
    ff_streams streams;
    int64_t rows[FF_TABLE_KINDS];
    ff_row_head earliest, latest; /* of the meter rows */
    ff_offset_range offsets;
    bool not_a_share; /* a column headed like availability held something else */

    /* Lines that were left out. */
    int64_t timeless, unwanted, unchosen, skipped_hour;
    /* Rows that were kept on some assumption. */
    int64_t plain_stamps, hour_24, twice_on_the_clock, negative_loads;
} ff_row_census;

typedef ff_status ff_row_taker(void *context, const ff_row *row, ff_error *error);

/* Gives the rows of one table to `take`. The table's format learns whether its stamps are plain,
 * and whether its cells name their own units. */
ff_status ff_read_rows(ff_table_set *tables, int table, ff_row_census *census, ff_row_taker *take,
                       void *context, ff_error *error);

#endif
