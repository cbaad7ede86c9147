/* One cell of a header, as a key and its units. */
#ifndef FF_HOST_IMPORT_HEADING_H
#define FF_HOST_IMPORT_HEADING_H

#include "host/import/cell.h"

typedef struct {
    char key[96]; /* without case, punctuation or units, and with a space at each end */
    double size;  /* of its unit, in MW or MWh; 0 if it names none */
    bool hours, cents, percent;
    bool ending, beginning;
    const char *zone; /* of the stamps below it, where it says; or NULL */
} ff_heading;

ff_heading ff_read_heading(ff_cell cell);

/* Whether a cell is that header as it is written, but for case and encoding. */
bool ff_is_header(ff_cell cell, ff_span name);

#endif
