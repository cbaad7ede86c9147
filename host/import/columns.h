/* What a table's header says of its columns. */
#ifndef FF_HOST_IMPORT_COLUMNS_H
#define FF_HOST_IMPORT_COLUMNS_H

#include "host/import/cell.h"

/* Beside the roles that a user can name: a time of day apart from its date, and AEMO's flag. */
enum { FF_TIME_OF_DAY = FF_ROLES, FF_INTERVENTION, FF_ALL_ROLES };
enum { FF_FIRST_VALUE = FF_PRICE_COLUMN, FF_ROW_VALUES = FF_ROLES - FF_FIRST_VALUE };

typedef enum { FF_NO_MARKET, FF_NYISO, FF_AEMO } ff_market;

typedef struct {
    int at[FF_ALL_ROLES];    /* -1 where there is none */
    int rival[FF_ALL_ROLES]; /* another column with as good a claim, or -1 */
    double scale[FF_ROLES];  /* to MW, MWh and prices per MWh; 0 where the header gives no unit */
    bool metered[FF_ROLES];  /* a flow given as energy in each interval */
    bool named[FF_ROLES];    /* by the user */
    bool percent;            /* stored energy was there, but only as a share */
    bool ending, utc;        /* the time's header says so */
    ff_market market;
    int count;
} ff_columns;

/* Reads a row as a header, of a price table or of a meter table. Returns whether it has a time and
 * some values. */
bool ff_columns_find(ff_columns *columns, const ff_cell *cells, int count, bool prices,
                     const ff_config *config);

extern const char *const ff_role_names[FF_ROLES];

#endif
