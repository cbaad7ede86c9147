/* Recognises a header with a column for each interval of a day, such as HE 1 to HE 24. */
#ifndef FF_HOST_IMPORT_TABLES_DAY_COLUMNS_H
#define FF_HOST_IMPORT_TABLES_DAY_COLUMNS_H

#include "host/import/tables/line.h"

/* A day of 25 hours in intervals of five minutes. */
enum { FF_MOST_DAY_COLUMNS = 300 };

typedef struct {
    int at;
    int hour, period; /* from 0, within the day and within the hour */
    bool repeated;    /* it is in the second pass of an hour, as the clocks go back */
} ff_day_column;

typedef struct {
    ff_day_column column[FF_MOST_DAY_COLUMNS];
    int count;
    int step;    /* in seconds */
    int stamps;  /* FF_STAMPS_START or FF_STAMPS_END, as the headers show; 0 for ranges */
    bool worded; /* the headers are more than bare numbers, which could also name units */
} ff_day_columns;

/* Returns whether the headers of intervals, in their order, make up one day. */
bool ff_day_columns_read(ff_day_columns *day, const ff_table_line *line);

#endif
