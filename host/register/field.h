/* What the columns of a register can hold, and how their headers are recognised. */
#ifndef FF_HOST_REGISTER_FIELD_H
#define FF_HOST_REGISTER_FIELD_H

#include "host/domain/rating.h"
#include "host/util/list.h"

/* A quantity is a parameter or a rating, and its number is that of the field of its value. The
 * fields between those and the unit's name are what `export` adds. */
enum {
    FF_FIELD_RATING = FF_NAMED,
    FF_QUANTITIES = FF_FIELD_RATING + FF_RATINGS,
    FF_FIELD_LOW = FF_QUANTITIES,
    FF_FIELD_HIGH = FF_FIELD_LOW + FF_QUANTITIES,
    FF_FIELD_METRIC = FF_FIELD_HIGH + FF_QUANTITIES,
    FF_FIELD_STEP_HOURS = FF_FIELD_METRIC + FF_METRICS,
    FF_FIELD_WINDOW_STEPS,
    FF_FIELD_BY_CLOCK,
    FF_FIELD_EVIDENCE, /* the first field that is not a number */
    FF_FIELD_STATUS = FF_FIELD_EVIDENCE + FF_QUANTITIES,
    FF_FIELD_MODEL,
    FF_FIELD_FIT,
    FF_FIELD_HABIT,
    FF_FIELD_OUTAGES, /* the first field that has no number in a row */
    FF_FIELD_TIMEZONE,
    FF_FIELD_UNIT,
    FF_FIELD_ZONE,
    FF_FIELDS
};

/* The header of any field but the ends and the evidence of an interval. */
const char *ff_field_name(int field);
ff_dimension ff_quantity_dimension(int quantity);

typedef struct {
    int field;    /* or -1 */
    int meant;    /* without a field, the one that the header resembles; or -1 */
    int exponent; /* the power of ten that turns its cells into MW, MWh or shares */
} ff_field_header;

/* Case, spaces and punctuation do not count, and a unit of measure may follow the name. */
ff_field_header ff_read_field_header(ff_span cell);

/* The number of a status, model, verdict or kind of evidence. NaN for any other word, since a
 * register may have a `status` or a `model` in a sense of its own. */
double ff_field_word(int field, ff_span cell);

#endif
