/* The forms in which markets publish their tables. To add one, add a row in market.c. */
#ifndef FF_HOST_IMPORT_TABLES_MARKET_H
#define FF_HOST_IMPORT_TABLES_MARKET_H

#include "host/import/tables/heading.h"

typedef enum { FF_STAMPED_AT_START, FF_STAMPED_AT_END, FF_END_IF_UNDER_AN_HOUR } ff_stamping;

/* Lists are of heading keys, with a space around each. */
typedef struct {
    const char *name;
    const char *all_of, *one_of; /* its signature */
    const char *zone;            /* of stamps with no offset */
    int order;                   /* of day and month */
    ff_stamping stamping;
    int period;                   /* seconds in a numbered period, or in a lone row */
    const char *column[FF_ROLES]; /* headers that have these roles here, and not elsewhere */
    const char *ignored;          /* headers that have no role here */
    const char *filter, *kept,
        *dropped;        /* a column, and the values in it of rows to keep or drop */
    const char *sampled; /* headers of power that was read as each interval began */
    bool metered;        /* its power is the energy of each interval */
    bool energy_at_end;  /* its stored energy is that at each interval's end */
} ff_market;

/* `keys` is a whole header. Gives a form with no name if it is no market's. */
const ff_market *ff_market_of(const char *keys);

/* The form of every table in AEMO's files of C, I and D rows. */
extern const ff_market *const ff_aemo;

#endif
