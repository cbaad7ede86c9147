/* One cell of a header, as a key and what it says of the cells below it. */
#ifndef FF_HOST_IMPORT_TABLES_HEADING_H
#define FF_HOST_IMPORT_TABLES_HEADING_H

#include "host/import/tables/measure.h"

typedef struct {
    char name[40]; /* empty if none is named */
    bool loose;    /* such as CET, which people write both for a fixed offset and for local time */
} ff_named_zone;

typedef struct {
    char key[96];  /* without case, punctuation or units, and with a space at each end */
    char stem[96]; /* the key without a word for the start or the end of an interval */
    ff_measure unit;
    ff_named_zone zone;
    bool nameless; /* it has no word but those of its unit and zone */
    bool indirect; /* its key took some working out, so a plainer header of that key wins */
    bool inward;   /* it has the word "in", which the key leaves out */
    bool ending, beginning;
} ff_heading;

ff_heading ff_read_heading(ff_cell cell);

/* Whether a cell is that header as it is written, but for case and encoding. */
bool ff_is_header(ff_cell cell, ff_span name);

#endif
