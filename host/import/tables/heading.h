/* One cell of a header, as a key and its units. */
#ifndef FF_HOST_IMPORT_TABLES_HEADING_H
#define FF_HOST_IMPORT_TABLES_HEADING_H

#include "host/import/tables/cell.h"

typedef struct {
    char key[96]; /* without case, punctuation or units, and with a space at each end */
    double size;  /* of its unit, in MW or MWh; 0 if it names none */
    bool hours, cents, percent;
    bool ending, beginning;
    const char *zone; /* of the stamps below it, where it says; or NULL */
} ff_heading;

ff_heading ff_read_heading(ff_cell cell);

/* The factor that turns the prices under a heading into prices per MWh. */
static inline double ff_price_scale(const ff_heading *h) {
    return (h->cents ? 0.01 : 1.0) / (h->size > 0.0 ? h->size : 1.0);
}

/* Whether a cell is that header as it is written, but for case and encoding. */
bool ff_is_header(ff_cell cell, ff_span name);

#endif
