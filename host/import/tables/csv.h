/* Reads the lines of a delimited text file, through libcsv. */
#ifndef FF_HOST_IMPORT_TABLES_CSV_H
#define FF_HOST_IMPORT_TABLES_CSV_H

#include "host/import/containers/source.h"
#include "host/import/tables/line.h"

/* An empty `encoding` is detected. Errors start with the source's name and the line. */
ff_status ff_csv_scan(const ff_source *source, const char *encoding, char delimiter,
                      ff_line_taker *take, void *context, ff_error *error);

/* For a row or a cell beyond the limits in source.h. */
ff_status ff_refuse_long_row(ff_error *error);

#endif
