#include "host/import/columns.h"

#include <string.h>

const char *const ff_role_names[FF_ROLES] = {"unit",      "time",   "date",     "hour",  "period",
                                             "end",       "zone",   "price",    "power", "charge",
                                             "discharge", "energy", "available"};

/* Heading keys. Those on one line have an equal claim; an earlier line has a better one. */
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
    {FF_ZONE, " zone pricezone region regionid biddingzone settlementpoint settlementpointname "},
    {FF_ZONE, " node pnode pnodename hub area pricearea location "},
    {FF_PRICE_COLUMN, " price preis prix "},
    {FF_PRICE_COLUMN,
     " rrp lbmp lmp spp spotprice energyprice marketprice electricityprice settlementpointprice "
     "dayaheadprice realtimeprice totallmpda totallmprt systemsellprice "},
    {FF_POWER_COLUMN, " power netpower leistung "},
    {FF_POWER_COLUMN,
     " net netoutput output dispatch activepower batterypower scadavalue telemeterednetoutput "},
    {FF_CHARGE_COLUMN, " charge charging charged chargepower chargingpower chargeenergy "
                       "energycharged import batterycharging "},
    {FF_DISCHARGE_COLUMN, " discharge discharging discharged dischargepower dischargingpower "
                          "dischargeenergy energydischarged export batterydischarging "},
    {FF_ENERGY_COLUMN, " soc soe stateofcharge stateofenergy storedenergy energystored stored "},
    {FF_ENERGY_COLUMN, " energy "},
    {FF_AVAILABLE_COLUMN, " available availability availableshare "},
    {FF_INTERVENTION, " intervention "},
};

/* Claims: the lower the better. */
enum { BY_USER = -1000, BY_MARKET = -1, UNIT_AS_ZONE = 1000, UNNAMED_INDEX = 2000 };

typedef struct {
    const ff_config *config;
    const ff_market *market;
    bool prices;
    bool components; /* the price is split into energy, congestion and losses */
} context;

/* A setting may hold several headers, each on a line, and the last has the best claim. */
static bool is_named(ff_cell cell, const char *names, int *claim) {
    ff_span name;
    for (int i = 0; ff_list_next(&names, "\n", &name, NULL); i++)
        if (ff_is_header(cell, name)) {
            *claim = BY_USER - i;
            return true;
        }
    return false;
}

static int named_role(const context *x, ff_cell cell, int *claim) {
    const ff_config *config = x->config;
    const int own = !x->prices                                                ? -1
                    : is_named(cell, config->import.price_time_column, claim) ? FF_TIME
                    : is_named(cell, config->import.price_zone_column, claim) ? FF_ZONE
                                                                              : -1;
    if (own >= 0) {
        *claim += BY_USER;
        return own;
    }
    for (int role = 0; role < FF_ROLES; role++)
        if (is_named(cell, config->import.column[role], claim))
            return role;
    return -1;
}

static bool is_out_of_place(const context *x, int role, const ff_heading *h) {
    return (role == FF_AVAILABLE_COLUMN && h->size > 0.0) ||
           (x->components && strcmp(h->key, " energy ") == 0) ||
           (x->config->import.wide && !x->prices &&
            (role == FF_UNIT || (role > FF_PRICE_COLUMN && role < FF_ROLES)));
}

static int role_of(const context *x, ff_cell cell, const ff_heading *h, int *claim) {
    const int named = named_role(x, cell, claim);
    if (named >= 0 || strcmp(h->key, "  ") == 0)
        return named;
    *claim = BY_MARKET;
    if (x->market->filter && strstr(x->market->filter, h->key))
        return FF_MARKET_FILTER;
    if (x->market->ignored && strstr(x->market->ignored, h->key))
        return -1;
    for (int role = 0; role < FF_ROLES; role++)
        if (x->market->column[role] && strstr(x->market->column[role], h->key))
            return role;
    for (int line = 0; line < FF_COUNT(usual); line++)
        if (strstr(usual[line].names, h->key)) {
            *claim = 2 * line + !(h->zone && strcmp(h->zone, "UTC") == 0) +
                     (usual[line].role == FF_UNIT ? UNIT_AS_ZONE : 0);
            return is_out_of_place(x, usual[line].role, h) ? -1 : usual[line].role;
        }
    return -1;
}

static ff_header_column column_of(const context *x, int role, int at, const ff_heading *h,
                                  int claim) {
    ff_header_column column = {at,        -1,           h->size, false, claim <= BY_USER,
                               h->ending, h->beginning, h->zone};
    if (role == FF_PRICE_COLUMN)
        column.scale = (h->cents ? 0.01 : 1.0) / (h->size > 0.0 ? h->size : 1.0);
    else if (role == FF_AVAILABLE_COLUMN)
        column.scale = h->percent ? 0.01 : 1.0;
    else if (role >= FF_POWER_COLUMN && role < FF_ENERGY_COLUMN)
        column.metered = h->hours || (h->size == 0.0 && x->market->metered);
    return column;
}

static void settle(ff_header *c, const context *x, bool vague_energy) {
    if (ff_has_role(c, FF_CHARGE_COLUMN) && ff_has_role(c, FF_DISCHARGE_COLUMN) &&
        !c->of[FF_POWER_COLUMN].named)
        ff_drop_role(c, FF_POWER_COLUMN);
    const bool net = ff_has_role(c, FF_POWER_COLUMN),
               flows = net || ff_has_role(c, FF_CHARGE_COLUMN);
    for (int role = FF_POWER_COLUMN; role < FF_ROLES; role++)
        if (x->prices || (net && (role == FF_CHARGE_COLUMN || role == FF_DISCHARGE_COLUMN)))
            ff_drop_role(c, role);
    if (vague_energy && !flows)
        ff_drop_role(c, FF_ENERGY_COLUMN);
    for (int i = 0; i < FF_MOST_CONDITIONS; i++)
        if (c->condition[i] == c->of[FF_MARKET_FILTER].at)
            ff_drop_role(c, FF_MARKET_FILTER);
    c->wide = x->config->import.wide && !(x->prices && ff_has_role(c, FF_PRICE_COLUMN));
}

static context context_of(const ff_cell *cells, int count, bool sectioned, bool prices,
                          const ff_config *config) {
    ff_text keys = {0};
    for (int at = 0; at < count; at++)
        ff_text_add(&keys, "%s", ff_read_heading(cells[at]).key);
    const char *all = ff_text_string(&keys);
    const context x = {
        config, sectioned && strstr(all, " settlementdate ") ? ff_aemo : ff_market_of(all), prices,
        strstr(all, "congestion") || strstr(all, " lmp ") || strstr(all, " loss ")};
    ff_text_free(&keys);
    return x;
}

static void find_conditions(ff_header *columns, const ff_cell *cells, int count, const char *list) {
    for (int i = 0; i < FF_MOST_CONDITIONS; i++) {
        ff_span name, value;
        const bool more = ff_list_next(&list, ";\n", &name, &value);
        columns->condition[i] = -1;
        for (int at = count; more && at-- > 0;)
            columns->condition[i] = ff_is_header(cells[at], name) ? at : columns->condition[i];
    }
}

bool ff_columns_find(ff_header *columns, const ff_cell *cells, int count, bool prices,
                     const ff_config *config) {
    /* A header in AEMO's sectioned form starts with I and three cells that name its table. */
    const bool sectioned = count > 4 && cells[0].length == 1 && ff_lower(*cells[0].text) == 'i';
    const context x = context_of(cells, count, sectioned, prices, config);
    int claims[FF_ALL_ROLES] = {0};
    bool vague_energy = false;
    *columns = (ff_header){.count = count, .market = x.market};
    for (int role = 0; role < FF_ALL_ROLES; role++)
        ff_drop_role(columns, role);
    find_conditions(columns, cells, count, config->import.where);
    for (int at = sectioned && x.market == ff_aemo ? 4 : 0; at < count; at++) {
        const ff_heading h = ff_read_heading(cells[at]);
        int claim = 0, role = role_of(&x, cells[at], &h, &claim);
        if (role < 0 && at == 0 && (cells[0].length == 0 || strstr(" unnamed0 index ", h.key))) {
            role = FF_TIME;
            claim = UNNAMED_INDEX;
        }
        role = role == FF_UNIT && prices ? FF_ZONE : role;
        if (role == FF_ENERGY_COLUMN && h.percent) {
            columns->percent = true;
        } else if (role >= 0 && (!ff_has_role(columns, role) || claim < claims[role])) {
            columns->of[role] = column_of(&x, role, at, &h, claims[role] = claim);
            vague_energy = role == FF_ENERGY_COLUMN ? claim > 0 && strcmp(h.key, " energy ") == 0
                                                    : vague_energy;
        } else if (role >= 0 && claim == claims[role]) {
            columns->of[role].rival = at;
        }
    }
    if (claims[FF_TIME] == UNNAMED_INDEX &&
        (ff_has_role(columns, FF_DATE) || ff_has_role(columns, FF_END)) &&
        !ff_has_role(columns, FF_YEAR))
        ff_drop_role(columns, FF_TIME);
    settle(columns, &x, vague_energy);
    bool values = false, timed = false;
    for (int role = FF_TIME; role < FF_ROLES; role++) {
        values |= role >= FF_FIRST_VALUE && ff_has_role(columns, role);
        timed |= role <= FF_END && ff_has_role(columns, role);
    }
    return timed && (values || (columns->wide && (claims[FF_TIME] != UNNAMED_INDEX || count > 2)));
}

bool ff_is_time_heading(const char *header) {
    const ff_heading h = ff_read_heading((ff_cell){header, strlen(header)});
    for (int line = 0; line < FF_COUNT(usual); line++)
        if (strstr(usual[line].names, h.key) &&
            ((usual[line].role >= FF_TIME && usual[line].role <= FF_END) ||
             usual[line].role >= FF_ROLES))
            return true;
    return false;
}

bool ff_columns_use(const ff_header *columns, int at) {
    bool used = false;
    for (int role = 0; role < FF_ALL_ROLES; role++)
        used |= columns->of[role].at == at;
    for (int i = 0; i < FF_MOST_CONDITIONS; i++)
        used |= columns->condition[i] == at;
    return used;
}

static bool passes_filter(const ff_market *market, ff_cell cell) {
    char word[32];
    ff_format(word, sizeof word, " %.*s ", FF_QUOTED(cell));
    for (char *c = word; *c; c++)
        *c = ff_lower(*c);
    return market->kept ? strstr(market->kept, word) != NULL : !strstr(market->dropped, word);
}

/* Conditions on one column are alternatives, and all columns must be met. */
bool ff_row_is_chosen(const ff_header *columns, const ff_config *config, const ff_cell *cells,
                      int count) {
    if (ff_has_role(columns, FF_MARKET_FILTER) &&
        !passes_filter(columns->market, ff_cell_of(columns, FF_MARKET_FILTER, cells, count)))
        return false;
    const char *list = config->import.where;
    bool met[FF_MOST_CONDITIONS];
    int conditions = 0;
    for (ff_span name, value;
         *list && conditions < FF_MOST_CONDITIONS && ff_list_next(&list, ";\n", &name, &value);
         conditions++) {
        const int at = columns->condition[conditions];
        met[conditions] = at < 0 || ff_same_span(at < count ? cells[at] : (ff_cell){"", 0}, value);
    }
    for (int i = 0; i < conditions; i++) {
        bool some = false;
        for (int j = 0; j < conditions; j++)
            some |= met[j] && columns->condition[j] == columns->condition[i];
        if (!some)
            return false;
    }
    return true;
}
