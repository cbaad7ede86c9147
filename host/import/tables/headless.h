/* A table with no header, whose columns the options name by their numbers from 1. */
#ifndef FF_HOST_IMPORT_TABLES_HEADLESS_H
#define FF_HOST_IMPORT_TABLES_HEADLESS_H

#include "host/import/tables/table_format.h"

/* Whether the options give the time's column as a number, and a line has a time there, beside some
 * number. Such a line is data, even if it holds the numbers that the options give. */
bool ff_is_headless_row(const ff_table_format *format, const ff_table_line *line);

/* Gives the format a header of numbers, which stands before its first line. */
ff_status ff_headless_adopt(ff_table_format *format, ff_error *error);

#endif
