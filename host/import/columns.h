/* What a table's header says of its columns. */
#ifndef FF_HOST_IMPORT_COLUMNS_H
#define FF_HOST_IMPORT_COLUMNS_H

#include "host/import/market.h"

/* Beside the roles that a user can name. */
enum {
    FF_YEAR = FF_ROLES,
    FF_MONTH,
    FF_MINUTE,
    FF_REPEAT_FLAG,
    FF_ZONE_MARK,
    FF_INTERVENTION,
    FF_MARKET_FILTER,
    FF_ALL_ROLES
};
enum {
    FF_FIRST_VALUE = FF_PRICE_COLUMN,
    FF_ROW_VALUES = FF_ROLES - FF_FIRST_VALUE,
    FF_MOST_CONDITIONS = 32
};

typedef struct {
    int at;       /* -1 where there is none */
    int rival;    /* another column with as good a claim, or -1 */
    double scale; /* to MW, MWh and prices per MWh; 0 where the header gives no unit */
    bool metered; /* a flow given as energy in each interval */
    bool named;   /* by the user */
    bool ending, beginning;
    const char *zone;
} ff_header_column;

typedef struct {
    ff_header_column of[FF_ALL_ROLES];
    int condition[FF_MOST_CONDITIONS]; /* the column of each entry of import.where, or -1 */
    bool percent;                      /* stored energy was there, but only as a share */
    bool wide;                         /* each column with no role is a series */
    const ff_market *market;
    int count;
} ff_header;

/* Reads a row as a header, of a price table or of a meter table. Returns whether it has a time and
 * some values. */
bool ff_columns_find(ff_header *columns, const ff_cell *cells, int count, bool prices,
                     const ff_config *config);

/* Whether a header usually stands for some part of a time. */
bool ff_is_time_heading(const char *header);

/* Whether a column has some role, or a condition on it. */
bool ff_columns_use(const ff_header *columns, int at);

static inline bool ff_has_role(const ff_header *columns, int role) {
    return columns->of[role].at >= 0;
}
static inline void ff_drop_role(ff_header *columns, int role) {
    columns->of[role] = (ff_header_column){.at = -1, .rival = -1};
}

static inline ff_cell ff_cell_of(const ff_header *columns, int role, const ff_cell *cells,
                                 int count) {
    const int at = columns->of[role].at;
    return at >= 0 && at < count ? cells[at] : (ff_cell){"", 0};
}

/* Whether a row meets import.where and its market's own filter. */
bool ff_row_is_chosen(const ff_header *columns, const ff_config *config, const ff_cell *cells,
                      int count);

extern const char *const ff_role_names[FF_ROLES];

#endif
