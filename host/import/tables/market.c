#include "host/import/tables/market.h"

#include <string.h>

#define AEMO                                                                                       \
    .name = "AEMO", .zone = "+10:00", .stamping = FF_STAMPED_AT_END,                               \
    .column = {[FF_TIME] = " settlementdate ",                                                     \
               [FF_POWER_COLUMN] = " totalcleared ",                                               \
               [FF_ENERGY_COLUMN] = " energystorage "},                                            \
    .ignored = " periodid availability dispatchinterval ", .sampled = " scadavalue initialmw "
#define ERCOT .name = "ERCOT", .zone = "America/Chicago", .order = FF_MONTH_FIRST

static const ff_market markets[] = {
    {AEMO, .all_of = " settlementdate ", .one_of = " duid regionid rrp scadavalue ", .period = 300},
    {AEMO, .all_of = " predispatchseqno datetime ", .period = 1800},
    {AEMO, .all_of = " rundatetime intervaldatetime ", .one_of = " duid regionid ", .period = 300},
    {.name = "SPP",
     .all_of = " intervalend settlementlocation pnode ",
     .zone = "America/Chicago",
     .order = FF_MONTH_FIRST,
     .stamping = FF_STAMPED_AT_END},
    {.name = "NYISO",
     .all_of = " timestamp name ptid lbmp ",
     .zone = "America/New_York",
     .order = FF_MONTH_FIRST,
     .stamping = FF_END_IF_UNDER_AN_HOUR,
     .column = {[FF_ZONE] = " name "}},
    {ERCOT, .all_of = " deliverydate settlementpointprice ", .one_of = " hourending deliveryhour ",
     .stamping = FF_STAMPED_AT_END, .period = 900, .filter = " settlementpointtype ",
     .dropped = " lzew lz_dcew "},
    {ERCOT, .all_of = " scedtimestamp ", .one_of = " repeatedhourflag resourcename ",
     .column = {[FF_TIME] = " scedtimestamp "}},
    {.name = "CAISO",
     .all_of = " intervalstarttime oprdt lmptype ",
     .zone = "America/Los_Angeles",
     .column = {[FF_PRICE_COLUMN] = " net prc value ", [FF_ZONE] = " node "},
     .filter = " lmptype ",
     .kept = " lmp "},
    {.name = "PJM",
     .all_of = " datetimebeginning pnodeid ",
     .zone = "America/New_York",
     .order = FF_MONTH_FIRST,
     .column = {[FF_ZONE] = " pnodename "},
     .filter = " rowiscurrent ",
     .dropped = " false "},
    {.name = "Elexon",
     .all_of = " settlementdate settlementperiod bmunit quantity ",
     .zone = "Europe/London",
     .order = FF_DAY_FIRST,
     .period = 1800,
     .column = {[FF_POWER_COLUMN] = " quantity "},
     .metered = true},
    {.name = "Elexon",
     .all_of = " settlementdate settlementperiod ",
     .one_of = " bmunit bmunitid systemsellprice dataprovider starttime ",
     .zone = "Europe/London",
     .order = FF_DAY_FIRST,
     .period = 1800},
    {.name = "ENTSO-E", .all_of = " mtu dayaheadprice ", .order = FF_DAY_FIRST},
    {.name = "OpenNEM", .all_of = " date batterycharging batterydischarging "},
    {.name = "fleetfit",
     .all_of = " unit time price energy ",
     .one_of = " step powerlow ",
     .energy_at_end = true},
    {.all_of = ""}};

const ff_market *const ff_aemo = &markets[0];

/* How many of the list's keys the header has, and how many it lacks. */
static int count_keys(const char *keys, const char *list, int *lacking) {
    int found = 0;
    *lacking = 0;
    for (const char *end; list && *list && (end = strchr(list + 1, ' ')); list = end) {
        const bool there = memmem(keys, strlen(keys), list, (size_t)(end - list) + 1) != NULL;
        found += there;
        *lacking += !there;
    }
    return found;
}

const ff_market *ff_market_of(const char *keys) {
    for (const ff_market *market = markets;; market++) {
        int lacking, others;
        count_keys(keys, market->all_of, &lacking);
        if (lacking == 0 && (!market->one_of || count_keys(keys, market->one_of, &others) > 0))
            return market;
    }
}
