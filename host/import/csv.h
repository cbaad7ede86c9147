/* The rows of a delimited text file, through libcsv. */
#ifndef FF_HOST_IMPORT_CSV_H
#define FF_HOST_IMPORT_CSV_H

#include "host/import/cell.h"
#include "host/import/source.h"

enum { FF_LONGEST_LINE = 1 << 16, FF_MOST_CELLS = 1024 };

/* Takes a row that is not blank, without its empty last cells. FF_STOPPED ends the scan quietly. */
typedef ff_status ff_row_taker(void *context, const ff_cell *cells, int count, int64_t line,
                               ff_error *error);

/* Errors start with the name and the line. */
ff_status ff_table_scan(const ff_source *source, const char *encoding, char delimiter,
                        ff_row_taker *take, void *context, ff_error *error);

#endif
