/* Finds the units that a table states outside its header: in a row of their own, in a column, or in
 * its titles and notes. It is shown the lines that the survey reads. */
#ifndef FF_HOST_IMPORT_TABLES_UNIT_SURVEY_H
#define FF_HOST_IMPORT_TABLES_UNIT_SURVEY_H

#include "host/import/tables/notes.h"

enum { FF_MOST_UNIT_COLUMNS = 8 };

typedef struct {
    int at;
    ff_measure unit; /* the first that a cell named */
    bool found;      /* some cell named one */
    bool others;     /* some cell held another word */
    bool refuted;    /* it names batteries after all */
} ff_unit_column;

/* Start as {0}. */
typedef struct {
    ff_notes notes;
    ff_unit_column column[FF_MOST_UNIT_COLUMNS];
    int count;
    int64_t rows;
} ff_unit_survey;

/* Takes a line that stands above the first row, and is not the header. */
void ff_unit_survey_preamble(ff_unit_survey *survey, const ff_table_format *format,
                             ff_header *columns, const ff_table_line *line);
void ff_unit_survey_row(ff_unit_survey *survey, const ff_table_format *format,
                        const ff_table_line *line);

/* Takes a line below the first row that has no time. */
void ff_unit_survey_footer(ff_unit_survey *survey, const ff_table_format *format,
                           const ff_table_line *line);

/* Gives the table's columns what was found. */
ff_status ff_unit_survey_settle(ff_unit_survey *survey, ff_table_format *format, ff_error *error);

/* The unit in a cell of a row of units. A cell with a digit is a value or a remark, and has none.
 */
ff_heading ff_read_unit_cell(ff_cell cell);

#endif
