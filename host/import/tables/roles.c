#include "host/import/tables/roles.h"

#include <string.h>

/* The usual headers, as the keys of heading.h. Those in one entry have an equal claim to its role,
 * and an earlier entry has a better one. A series that is not here is known by its name alone. */
static const struct {
    int role;
    const char *names;
} usual[] = {
    {FF_UNIT, " unit unitname unitid duid bmunit bmunitid "},
    {FF_UNIT,
     " battery batteryid batteryname asset assetid assetname resource resourceid resourcename "},
    {FF_UNIT,
     " plant plantname plantid site siteid sitename facility device deviceid meter meterid "},
    {FF_UNIT, " name id "},
    {FF_TIME, " intervalstart intervalstarttime intervalbeginning starttime periodstart "
              "datetimebeginning deliverystart "},
    {FF_TIME, " timestamp datetime intervaldatetime mtu zeitstempel "},
    {FF_TIME, " time start ts from von zeit uhrzeit deliveryperiod "},
    {FF_TIME, " dateandtime "},
    {FF_DATE, " settlementdate deliverydate deliveryday tradedate tradingdate operatingdate "
              "operatingday operday oprdt "},
    {FF_DATE, " date datum fecha "},
    {FF_DATE, " day "},
    {FF_HOUR, " hourending he hourbeginning hb hourstarting deliveryhour oprhr "},
    {FF_HOUR, " hour hours hr stunde heure hora "},
    {FF_PERIOD,
     " settlementperiod deliveryinterval tradingperiod tradinginterval settlementinterval "},
    {FF_PERIOD, " period periodid interval sp quarter "},
    {FF_END, " intervalend intervalending intervalendtime endtime periodend periodending "
             "timeending datetimeending deliveryend "},
    {FF_END, " end to bis "},
    {FF_YEAR, " year "},
    {FF_MONTH, " month "},
    {FF_MINUTE, " minute "},
    {FF_REPEAT_FLAG, " repeatedhourflag repeathourflag repeatedhour dstflag "},
    {FF_ZONE_MARK, " timezone tz utcoffset "},
    {FF_ZONE, " zone pricezone region regionid biddingzone settlementpoint settlementpointname "
              "settlementlocation "},
    {FF_ZONE, " node pnode pnodename hub area pricearea location "},
    {FF_PRICE_COLUMN, " price preis prix "},
    {FF_PRICE_COLUMN,
     " rrp lbmp lmp spp spotprice energyprice marketprice electricityprice settlementpointprice "
     "dayaheadprice realtimeprice totallmpda totallmprt systemsellprice "},
    {FF_POWER_COLUMN, " power netpower leistung "},
    {FF_POWER_COLUMN,
     " net netoutput output dispatch activepower scadavalue telemeterednetoutput "},
    {FF_CHARGE_COLUMN,
     " charge charging charged chargepower chargingpower chargeenergy energycharged "},
    {FF_DISCHARGE_COLUMN, " discharge discharging discharged dischargepower dischargingpower "
                          "dischargeenergy energydischarged "},
    {FF_IMPORT, " import "},
    {FF_EXPORT, " export "},
    {FF_IMPORT, " energyin powerin in "},
    {FF_EXPORT, " energyout powerout out "},
    {FF_ENERGY_COLUMN, " soc soe stateofcharge stateofenergy storedenergy energystored stored "},
    {FF_ENERGY_COLUMN, " energy "},
    {FF_AVAILABLE_COLUMN, " available availability availableshare "},
    {FF_INTERVENTION, " intervention "},
};

/* A setting may hold several headers, each on a line, and the last has the best claim. */
static bool is_named(ff_cell cell, const char *names, int *claim) {
    ff_span name;
    for (int i = 0; ff_list_next(&names, "\n", &name, NULL); i++)
        if (ff_is_header(cell, name)) {
            *claim = FF_BY_USER - i;
            return true;
        }
    return false;
}

static int named_role(const ff_header_context *x, ff_cell cell, int *claim) {
    const ff_config *config = x->config;
    const int own = !x->prices                                                ? -1
                    : is_named(cell, config->import.price_time_column, claim) ? FF_TIME
                    : is_named(cell, config->import.price_zone_column, claim) ? FF_ZONE
                                                                              : -1;
    if (own >= 0) {
        *claim += FF_BY_USER;
        return own;
    }
    for (int role = 0; role < FF_ROLES; role++)
        if (is_named(cell, config->import.column[role], claim))
            return role;
    return -1;
}

static bool is_out_of_place(const ff_header_context *x, int role, const ff_heading *h) {
    return (role == FF_AVAILABLE_COLUMN && h->unit.size > 0.0) ||
           (role == FF_UNIT && (h->unit.size > 0.0 || h->unit.percent) && !h->unit.letter) ||
           (x->components && strcmp(h->key, " energy ") == 0) ||
           (x->config->import.wide && !x->prices &&
            (role == FF_UNIT || role >= FF_IMPORT || ff_holds_units_own(role)));
}

/* Whether a heading's key is a name without its underscores. */
static bool is_key_of(const char *key, const char *name) {
    for (key++; *name; name++)
        if (*name != '_' && *key++ != ff_lower(*name))
            return false;
    return *key == ' ';
}

int ff_usual_role(const char *key, int *claim) {
    for (int line = 0; line < FF_COUNT(usual); line++)
        if (strstr(usual[line].names, key)) {
            *claim = FF_CLAIMS_IN_ENTRY * line;
            return usual[line].role;
        }
    return -1;
}

static bool is_of_time(int role) { return role >= FF_TIME && role <= FF_END; }

/* A header such as "Datum von" or "Until (time)" is a usual one, with a word for a start or an end.
 */
static int role_by_stem(const ff_heading *h, int *claim) {
    const int role = h->ending || h->beginning ? ff_usual_role(h->stem, claim) : -1;
    if (!is_of_time(role))
        return -1;
    *claim += FF_BY_STEM;
    return h->ending ? FF_END : role;
}

/* A header that names the battery, such as "Battery Power" or "To battery", outranks those that may
 * be the whole site's. */
static int role_of_battery(const ff_heading *h, int *claim) {
    static const char *const owners[] = {"battery", "batterie", "batt",    "bess",
                                         "ess",     "storage",  "speicher"};
    const int length = (int)strlen(h->key) - 2;
    for (int i = 0; i < FF_COUNT(owners); i++) {
        const int left = length - (int)strlen(owners[i]);
        if (left < 0)
            continue;
        const bool leads = strncmp(h->key + 1, owners[i], strlen(owners[i])) == 0;
        if (!leads && strncmp(h->key + 1 + left, owners[i], strlen(owners[i])) != 0)
            continue;
        char rest[sizeof h->key];
        ff_format(rest, sizeof rest, " %.*s ", left, h->key + 1 + (leads ? length - left : 0));
        const bool of_power = h->unit.size > 0.0 && !h->unit.hours && !h->unit.letter;
        const char *key = left == 0                                     ? (h->unit.percent ? " soc "
                                                                           : of_power      ? " net "
                                                                                           : " ? ")
                          : leads                                       ? rest
                          : strstr(" to into energyto powerto ", rest)  ? " charge "
                          : strstr(" from energyfrom powerfrom ", rest) ? " discharge "
                                                                        : rest;
        int role = strcmp(key, " energy ") == 0 ? -1 : ff_usual_role(key, claim);
        role = role == FF_IMPORT   ? FF_CHARGE_COLUMN
               : role == FF_EXPORT ? FF_DISCHARGE_COLUMN
                                   : role;
        if (ff_holds_units_own(role) && role != FF_AVAILABLE_COLUMN) {
            *claim += FF_OF_BATTERY;
            return role;
        }
    }
    return -1;
}

int ff_role_of(const ff_header_context *x, ff_cell cell, const ff_heading *h, int *claim) {
    const int named = named_role(x, cell, claim);
    if (named >= 0 || strcmp(h->key, "  ") == 0)
        return named;
    *claim = FF_BY_MARKET;
    if (x->market->filter && strstr(x->market->filter, h->key))
        return FF_MARKET_FILTER;
    if (x->market->ignored && strstr(x->market->ignored, h->key))
        return -1;
    for (int role = 0; role < FF_ROLES; role++)
        if (x->market->column[role] && strstr(x->market->column[role], h->key))
            return role;
    int role = role_of_battery(h, claim);
    role = role < 0 ? ff_usual_role(h->key, claim) : role;
    role = role < 0 ? role_by_stem(h, claim) : role;
    /* A charge in percent is a state of charge. */
    role = role == FF_CHARGE_COLUMN && h->unit.percent ? FF_ENERGY_COLUMN : role;
    if (role >= 0) {
        *claim += 2 * (strcmp(h->zone.name, "UTC") != 0) + h->indirect +
                  (role == FF_UNIT ? FF_UNIT_AS_ZONE : 0);
        return is_out_of_place(x, role, h) ? -1 : role;
    }
    *claim = FF_CLAIMS_IN_ENTRY * FF_COUNT(usual);
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++)
        if (ff_series_has_steps(&ff_built_in_series[series]) &&
            is_key_of(h->key, ff_built_in_series[series].name))
            return is_out_of_place(x, FF_FIRST_VALUE + series, h) ? -1 : FF_FIRST_VALUE + series;
    return -1;
}

bool ff_is_time_heading(const char *header) {
    const ff_heading h = ff_read_heading((ff_cell){header, strlen(header)});
    int claim;
    const int role = ff_usual_role(h.key, &claim);
    return role < 0 ? role_by_stem(&h, &claim) >= 0
                    : is_of_time(role) || (role >= FF_ROLES && role < FF_IMPORT);
}
