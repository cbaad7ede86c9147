#include "host/import/tables/header.h"

#include <string.h>

const char *ff_role_name(int role) {
    static const char *const names[FF_FIRST_VALUE] = {
        [FF_UNIT] = "unit",     [FF_TIME] = "time", [FF_DATE] = "date", [FF_HOUR] = "hour",
        [FF_PERIOD] = "period", [FF_END] = "end",   [FF_ZONE] = "zone"};
    return role < FF_FIRST_VALUE ? names[role] : ff_built_in_series[role - FF_FIRST_VALUE].name;
}

static bool holds_series(int role) { return role >= FF_FIRST_VALUE && role < FF_ROLES; }

static bool holds_units_own(int role) {
    return holds_series(role) && ff_is_units_own(role - FF_FIRST_VALUE);
}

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

/* Where several columns could have a role, the one with the lowest claim gets it. */
enum {
    BY_USER = -1000,
    BY_MARKET = -1,
    AS_PERCENTAGE = 500,
    UNIT_AS_ZONE = 1000,
    UNNAMED_INDEX = 2000
};

typedef struct {
    const ff_config *config;
    const ff_market *market;
    bool prices;
    bool components; /* the price is split into energy, congestion and losses */
    bool failed;     /* memory was short */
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
           (x->config->import.wide && !x->prices && (role == FF_UNIT || holds_units_own(role)));
}

/* Whether a heading's key is a name without its underscores. */
static bool is_key_of(const char *key, const char *name) {
    for (key++; *name; name++)
        if (*name != '_' && *key++ != ff_lower(*name))
            return false;
    return *key == ' ';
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
    *claim = 2 * FF_COUNT(usual);
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++)
        if (ff_series_has_steps(&ff_built_in_series[series]) &&
            is_key_of(h->key, ff_built_in_series[series].name))
            return is_out_of_place(x, FF_FIRST_VALUE + series, h) ? -1 : FF_FIRST_VALUE + series;
    return -1;
}

static ff_header_column column_of(const context *x, int role, int at, const ff_heading *h,
                                  int claim) {
    ff_header_column column = {.at = at,
                               .rival = -1,
                               .scale = h->size,
                               .named = claim <= BY_USER,
                               .ending = h->ending,
                               .beginning = h->beginning,
                               .zone = h->zone};
    if (!holds_series(role))
        return column;
    switch (ff_quantity_of(role - FF_FIRST_VALUE)) {
    case FF_PRICE_PER_MWH:
        column.scale = ff_price_scale(h);
        break;
    case FF_POWER_IN_MW:
        column.metered =
            h->hours || (h->size == 0.0 && x->market->metered && holds_units_own(role));
        break;
    case FF_ENERGY_IN_MWH:
        column.percent = h->percent;
        column.scale = h->percent ? 1.0 : column.scale;
        break;
    case FF_PLAIN_NUMBER:
        column.scale = role == FF_AVAILABLE_COLUMN && h->percent ? 0.01 : 1.0;
    }
    return column;
}

/* Drops the roles that others make needless, or that this kind of table cannot have. */
static void settle(ff_header *c, const context *x, bool vague_energy) {
    if (ff_has_role(c, FF_CHARGE_COLUMN) && ff_has_role(c, FF_DISCHARGE_COLUMN) &&
        !c->of[FF_POWER_COLUMN].named)
        ff_drop_role(c, FF_POWER_COLUMN);
    const bool net = ff_has_role(c, FF_POWER_COLUMN),
               flows = net || ff_has_role(c, FF_CHARGE_COLUMN);
    for (int role = FF_FIRST_VALUE; role < FF_ROLES; role++)
        if ((x->prices && holds_units_own(role)) ||
            (net && (role == FF_CHARGE_COLUMN || role == FF_DISCHARGE_COLUMN)))
            ff_drop_role(c, role);
    if (vague_energy && !flows)
        ff_drop_role(c, FF_ENERGY_COLUMN);
    for (int i = 0; i < FF_MOST_CONDITIONS; i++)
        if (c->condition[i] == c->of[FF_MARKET_FILTER].at)
            ff_drop_role(c, FF_MARKET_FILTER);
    c->percent = c->of[FF_ENERGY_COLUMN].percent;
    c->wide = x->config->import.wide && !(x->prices && ff_has_role(c, FF_PRICE_COLUMN));
}

static context context_of(const ff_table_line *line, bool sectioned, bool prices,
                          const ff_config *config) {
    ff_text keys = {0};
    for (int at = 0; at < line->count; at++)
        ff_text_add(&keys, "%s", ff_read_heading(ff_line_text(line, at)).key);
    const char *all = ff_text_string(&keys);
    const context x = {
        config, sectioned && strstr(all, " settlementdate ") ? ff_aemo : ff_market_of(all), prices,
        strstr(all, "congestion") || strstr(all, " lmp ") || strstr(all, " loss "), keys.failed};
    ff_text_free(&keys);
    return x;
}

static void find_conditions(ff_header *columns, const ff_table_line *line, const char *list) {
    for (int i = 0; i < FF_MOST_CONDITIONS; i++) {
        ff_span name, value;
        const bool more = ff_list_next(&list, FF_HEADER_SEPARATORS, &name, &value);
        columns->condition[i] = -1;
        for (int at = line->count; more && at-- > 0;)
            columns->condition[i] =
                ff_is_header(ff_line_text(line, at), name) ? at : columns->condition[i];
    }
}

/* Takes the next entry of import.input, which is COLUMN or COLUMN=NAME. */
static bool next_input(const char **list, ff_span *column, ff_setting name) {
    ff_span given;
    if (!ff_list_next(list, FF_HEADER_SEPARATORS, column, &given))
        return false;
    given = given.text ? given : *column;
    ff_format(name, sizeof(ff_setting), "%.*s", (int)given.length, given.text);
    return true;
}

/* Several entries may give one name, since tables may head one thing differently. */
ff_status ff_inputs_of_config(ff_inputs *inputs, const ff_config *config, ff_error *error) {
    ff_span column;
    ff_setting name;
    for (const char *list = config->import.input; next_input(&list, &column, name);) {
        if (column.length == 0)
            return FF_REFUSE(error, "--input names no column; write COLUMN or COLUMN=NAME");
        const ff_status status =
            ff_inputs_find(inputs, name) < 0 ? ff_inputs_add(inputs, name, error) : FF_OK;
        if (status != FF_OK)
            return ff_error_at(error, status, "the NAME in --input '%.*s=NAME'", FF_QUOTED(column));
    }
    return FF_OK;
}

static void find_inputs(ff_header *columns, const ff_table_line *line, const char *list,
                        const ff_inputs *inputs) {
    ff_span column;
    ff_setting name;
    columns->input_rival.at = -1;
    for (int input = 0; input < FF_MAX_INPUTS; input++)
        columns->input[input] = -1;
    while (next_input(&list, &column, name)) {
        const int input = ff_inputs_find(inputs, name);
        for (int at = 0; at < line->count; at++) {
            if (at == columns->input[input] || !ff_is_header(ff_line_text(line, at), column))
                continue;
            if (columns->input[input] < 0) {
                columns->input[input] = at;
            } else {
                columns->input_rival.input = input;
                columns->input_rival.at = at;
            }
        }
    }
}

static bool is_input(const ff_header *columns, int at) {
    bool found = false;
    for (int input = 0; input < FF_MAX_INPUTS; input++)
        found |= columns->input[input] == at;
    return found;
}

bool ff_header_read(ff_header *columns, const ff_table_line *line, bool prices,
                    const ff_config *config, const ff_inputs *inputs) {
    const int count = line->count;
    const ff_cell first = ff_line_text(line, 0);
    /* A header in AEMO's sectioned form starts with I and three cells that name its table. */
    const bool sectioned = count > 4 && first.length == 1 && ff_lower(*first.text) == 'i';
    const context x = context_of(line, sectioned, prices, config);
    int claims[FF_ALL_ROLES] = {0};
    bool vague_energy = false;
    *columns = (ff_header){.count = count, .market = x.market, .failed = x.failed};
    for (int role = 0; role < FF_ALL_ROLES; role++)
        ff_drop_role(columns, role);
    find_conditions(columns, line, config->import.where);
    find_inputs(columns, line, config->import.input, inputs);
    for (int at = sectioned && x.market == ff_aemo ? 4 : 0; at < count; at++) {
        const ff_heading h = ff_read_heading(ff_line_text(line, at));
        int claim = 0, role = role_of(&x, ff_line_text(line, at), &h, &claim);
        if (role < 0 && at == 0 && (first.length == 0 || strstr(" unnamed0 index ", h.key))) {
            role = FF_TIME;
            claim = UNNAMED_INDEX;
        }
        /* An input headed "export" is not also the discharge, unless the user says so. */
        if (holds_series(role) && claim > BY_USER && is_input(columns, at)) {
            columns->price_is_input |= role == FF_PRICE_COLUMN;
            continue;
        }
        role = role == FF_UNIT && prices ? FF_ZONE : role;
        claim += role == FF_ENERGY_COLUMN && h.percent && claim > BY_USER ? AS_PERCENTAGE : 0;
        if (role >= 0 && (!ff_has_role(columns, role) || claim < claims[role])) {
            columns->of[role] = column_of(&x, role, at, &h, claims[role] = claim);
            vague_energy = role == FF_ENERGY_COLUMN ? claim > 0 && strcmp(h.key, " energy ") == 0
                                                    : vague_energy;
        } else if (role >= 0 && claim == claims[role] && !columns->of[role].percent) {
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
        values |= (role == FF_PRICE_COLUMN || holds_units_own(role)) && ff_has_role(columns, role);
        timed |= role <= FF_END && ff_has_role(columns, role);
    }
    return !x.failed && timed &&
           (values || (columns->wide && (claims[FF_TIME] != UNNAMED_INDEX || count > 2)));
}

ff_status ff_refuse_price_as_input(const char *path, ff_error *error) {
    return FF_REFUSE(error,
                     "%s: --input took the price column; name it with --price-column as well, or "
                     "leave it out of --input",
                     path);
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

bool ff_header_uses(const ff_header *columns, int at) {
    bool used = is_input(columns, at);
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

/* Conditions on one column are alternatives. A line must meet one for every column that has any. */
bool ff_line_is_chosen(const ff_header *columns, const ff_config *config,
                       const ff_table_line *line) {
    if (ff_has_role(columns, FF_MARKET_FILTER) &&
        !passes_filter(columns->market, ff_cell_of(columns, FF_MARKET_FILTER, line)))
        return false;
    const char *list = config->import.where;
    bool met[FF_MOST_CONDITIONS];
    int conditions = 0;
    for (ff_span name, value; *list && conditions < FF_MOST_CONDITIONS &&
                              ff_list_next(&list, FF_HEADER_SEPARATORS, &name, &value);
         conditions++) {
        const int at = columns->condition[conditions];
        met[conditions] = at < 0 || ff_line_matches(line, at, value);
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
