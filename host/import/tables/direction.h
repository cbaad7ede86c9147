/* Tables in which a column says whether each row's power is charge or discharge. The column of
 * power then has both of those roles. */
#ifndef FF_HOST_IMPORT_TABLES_DIRECTION_H
#define FF_HOST_IMPORT_TABLES_DIRECTION_H

#include "host/import/tables/table_set.h"

/* The first two are bits of a set. */
typedef enum { FF_NO_DIRECTION, FF_CHARGING, FF_DISCHARGING, FF_IDLE = 4 } ff_direction;

/* Start as {0}. */
typedef struct {
    bool found;
    bool headed, codes; /* its header speaks of directions; short codes count in it */
    int at;
    int64_t rows;
    unsigned seen, positive, negative; /* sets of directions */
    bool paired; /* some row has the time of the last, and the other direction */
    ff_direction last;
    int64_t last_time;
} ff_direction_survey;

void ff_direction_survey_row(ff_direction_survey *survey, const ff_table_format *format,
                             const ff_table_line *line, const ff_written_time *time);

/* Whether later rows could change what the survey settles. Net power whose charge is negative needs
 * no direction, and a headed column with both directions at one time is needed. */
static inline bool ff_direction_survey_is_open(const ff_direction_survey *survey) {
    return survey->found && (survey->headed ? !survey->paired : !(survey->negative & FF_CHARGING));
}

/* Gives the column its role if it adds to what the signs of the values say. */
ff_status ff_direction_survey_settle(const ff_direction_survey *survey, ff_table_format *format,
                                     ff_error *error);

/* Which directions have a row, for each unit and time of one table. Start as {0}. */
typedef struct {
    const ff_table_format *format;
    ff_text key, waiting_key;
    unsigned waiting;          /* the direction of the row with `waiting_key` */
    ff_names keys;             /* of all but the pairs of rows that stand together */
    unsigned char *directions; /* for each of `keys` */
    size_t capacity, times, pairs;
    bool elsewhere; /* the table has one direction, and another table has the other */
} ff_direction_index;

/* Reads the table once. Free the index whatever the status. */
ff_status ff_direction_index_open(ff_direction_index *index, const ff_table_set *tables,
                                  const ff_table_format *format, ff_error *error);
void ff_direction_index_free(ff_direction_index *index);

/* Turns a row's one reading, which `value` has as both charge and discharge, into the flow of its
 * direction. The other flow is blank if it has a row of its own, and zero if not. `lane` tells
 * apart two such rows. */
ff_status ff_direct_row(ff_direction_index *index, const ff_table_line *line,
                        const ff_written_time *time, double *value, int *lane, ff_error *error);

#endif
