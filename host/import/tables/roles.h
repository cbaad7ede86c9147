/* The role that one header could have, and how good a claim it has to it. */
#ifndef FF_HOST_IMPORT_TABLES_ROLES_H
#define FF_HOST_IMPORT_TABLES_ROLES_H

#include "host/import/tables/market.h"
#include "host/import/tables/series_set.h"

/* The roles that only a header can give. Those that a user can name are in ff_role. */
enum {
    FF_YEAR = FF_ROLES,
    FF_MONTH,
    FF_MINUTE,
    FF_REPEAT_FLAG,
    FF_ZONE_MARK,
    FF_INTERVENTION,
    FF_MARKET_FILTER,
    FF_IMPORT, /* and FF_EXPORT, which become charge and discharge if the table has no better */
    FF_EXPORT,
    FF_ALL_ROLES
};

/* Where several columns could have a role, the one with the lowest claim gets it. */
enum {
    FF_BY_USER = -1000,
    FF_BY_MARKET = -500,
    FF_OF_BATTERY = -250, /* these are added to the claim of a usual header */
    FF_BY_STEM = 250,
    FF_AS_PERCENTAGE = 500,
    FF_UNIT_AS_ZONE = 1000,
    FF_UNNAMED_INDEX = 2000
};

typedef struct {
    const ff_config *config;
    const ff_market *market;
    bool prices;
    bool components;  /* the price is split into energy, congestion and losses */
    const char *keys; /* of the whole header */
    bool failed;      /* memory was short */
} ff_header_context;

/* Each entry of the usual headers has room for the claims of four kinds of header. */
enum { FF_CLAIMS_IN_ENTRY = 4 };

static inline bool ff_holds_series(int role) { return role >= FF_FIRST_VALUE && role < FF_ROLES; }

static inline bool ff_holds_units_own(int role) {
    return ff_holds_series(role) && ff_is_units_own(role - FF_FIRST_VALUE);
}

/* These give -1 for a header with no role. The first goes by the usual headers alone. */
int ff_usual_role(const char *key, int *claim);
int ff_role_of(const ff_header_context *x, ff_cell cell, const ff_heading *h, int *claim);

/* Whether a header usually stands for some part of a time. */
bool ff_is_time_heading(const char *header);

#endif
