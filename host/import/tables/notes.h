/* What the text around a table says of it, and how that is given to its columns. */
#ifndef FF_HOST_IMPORT_TABLES_NOTES_H
#define FF_HOST_IMPORT_TABLES_NOTES_H

#include "host/import/tables/table_format.h"

/* What is said of one kind of value. */
typedef struct {
    ff_measure unit;
    int64_t line; /* 0 if nothing is said */
    bool torn;    /* several units are named */
} ff_noted_unit;

typedef struct {
    ff_noted_unit price, power, energy;
} ff_noted_units;

enum { FF_TITLE_CELLS = 16 };

/* Start as {0}. */
typedef struct {
    ff_noted_units titles, others; /* the others count only where the titles are silent */
    ff_header_column times;        /* their zone, and whether they end their intervals */

    /* Of the latest title, which may prove to be the header of the next. */
    int64_t last_title;
    ff_noted_units before_last;
    bool headings[FF_TITLE_CELLS];    /* which cells named something and its unit */
    bool heads_units[FF_TITLE_CELLS]; /* which were a word such as "Unit" */
} ff_notes;

/* A title stands above the rows. A note stands below or beside them, or in a cell of a row. */
void ff_notes_add_title(ff_notes *notes, const ff_table_line *line);
void ff_notes_add(ff_notes *notes, const ff_table_line *line);

/* Adds the notes that were left out of a sheet. */
ff_status ff_notes_add_sheet(ff_notes *notes, const ff_source *source, ff_error *error);

/* For a series whose column has no unit. */
ff_status ff_notes_give_unit(const ff_notes *notes, ff_table_format *format, int series,
                             ff_error *error);
void ff_notes_give_clock(const ff_notes *notes, ff_table_format *format);

/* Refuses a footer that would have changed the rows above it, had the survey read that far. */
ff_status ff_check_late_note(const ff_table_format *format, const ff_table_line *line,
                             ff_error *error);

#endif
