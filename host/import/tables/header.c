#include "host/import/tables/header.h"

#include <string.h>

const char *ff_role_name(int role) {
    static const char *const names[FF_FIRST_VALUE] = {
        [FF_UNIT] = "unit", [FF_TIME] = "time",          [FF_DATE] = "date",
        [FF_HOUR] = "hour", [FF_PERIOD] = "period",      [FF_END] = "end",
        [FF_ZONE] = "zone", [FF_DIRECTION] = "direction"};
    return role < FF_FIRST_VALUE ? names[role] : ff_built_in_series[role - FF_FIRST_VALUE].name;
}

/* "Energy in (kWh)" is a flow if "Energy out" stands beside it. */
static void pair_inward(const ff_header_context *x, ff_heading *h) {
    char out[sizeof h->key + 4];
    const int length = h->nameless ? 1 : (int)strlen(h->key) - 1;
    if (!h->inward || !strstr(x->keys, ff_format(out, sizeof out, "%.*sout ", length, h->key)))
        return;
    ff_format(h->key, sizeof h->key, "%.*sin ", length, out);
}

/* A W is no unit if another header differs only in that letter, as "Alder E" does from "Alder W".
 */
static bool is_lettered(const ff_table_line *line, int at) {
    const ff_cell own = ff_line_text(line, at);
    if (own.length == 0 || ff_lower(own.text[own.length - 1]) != 'w')
        return false;
    for (int other = 0; other < line->count; other++) {
        const ff_cell cell = ff_line_text(line, other);
        if (other != at && cell.length == own.length &&
            !memcmp(cell.text, own.text, own.length - 1) &&
            !strchr("vawVAW", cell.text[own.length - 1])) /* V and A are units too */
            return true;
    }
    return false;
}

static ff_header_column column_of(const ff_header_context *x, int role, int at, const ff_heading *h,
                                  int claim) {
    ff_header_column column = {.at = at, .rival = -1, .named = claim <= FF_BY_USER};
    const int series = role >= FF_IMPORT ? FF_SERIES_CHARGE : role - FF_FIRST_VALUE;
    ff_column_add_clock(&column, h);
    if (!ff_holds_series(role) && role < FF_IMPORT)
        return column;
    ff_column_set_unit(&column, series, h->unit);
    column.metered |= x->market->metered && ff_is_dispatch(series) && h->unit.size == 0.0;
    column.sampled = x->market->sampled && strstr(x->market->sampled, h->key);
    return column;
}

/* Import and export may be the whole site's, so they serve only where the battery's own flows are
 * not there. */
static void settle_site_flows(ff_header *c, const int *claims) {
    const bool own_flows = ff_has_role(c, FF_CHARGE_COLUMN) && ff_has_role(c, FF_DISCHARGE_COLUMN),
               own_power = ff_has_role(c, FF_POWER_COLUMN) && claims[FF_POWER_COLUMN] < 0 &&
                           !c->of[FF_CHARGE_COLUMN].named && !c->of[FF_DISCHARGE_COLUMN].named;
    const bool site_flows = ff_has_role(c, FF_IMPORT) && ff_has_role(c, FF_EXPORT);
    for (int i = 0; i < 2; i++) {
        ff_header_column *flow = &c->of[i ? FF_DISCHARGE_COLUMN : FF_CHARGE_COLUMN];
        const ff_header_column *site = &c->of[FF_IMPORT + i];
        if (!own_flows && !own_power && flow->at < 0)
            *flow = *site;
        else if (!own_flows && !own_power && !flow->named && site_flows)
            flow->rival = site->at;
        ff_drop_role(c, FF_IMPORT + i);
    }
}

/* An end that is known only by its stem, such as "End date", may be that of something else unless
 * the table's other times are headed as starts. */
static void settle_end(ff_header *c, const int *claims) {
    const int start = ff_has_role(c, FF_HOUR)   ? FF_HOUR
                      : ff_has_role(c, FF_TIME) ? FF_TIME
                                                : FF_DATE;
    int date_claim = 0;
    ff_usual_role(" settlementdate ", &date_claim);
    const bool date = claims[FF_END] >= FF_BY_STEM + date_claim &&
                      claims[FF_END] < FF_BY_STEM + date_claim + 3 * FF_CLAIMS_IN_ENTRY;
    if (claims[FF_END] < FF_BY_STEM || !ff_has_role(c, start) || claims[start] == FF_UNNAMED_INDEX)
        return;
    if (start == FF_DATE ? date && !c->of[start].beginning : date || !c->of[start].beginning)
        ff_drop_role(c, FF_END);
}

/* Drops the roles that others make needless, or that this kind of table cannot have. */
static void settle(ff_header *c, const ff_header_context *x, const int *claims, bool vague_energy) {
    settle_site_flows(c, claims);
    settle_end(c, claims);
    if (ff_has_role(c, FF_CHARGE_COLUMN) && ff_has_role(c, FF_DISCHARGE_COLUMN) &&
        !c->of[FF_POWER_COLUMN].named)
        ff_drop_role(c, FF_POWER_COLUMN);
    const bool net = ff_has_role(c, FF_POWER_COLUMN),
               flows = net || ff_has_role(c, FF_CHARGE_COLUMN);
    for (int role = FF_FIRST_VALUE; role < FF_ROLES; role++)
        if ((x->prices && ff_holds_units_own(role)) ||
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

/* `keys` must outlast the context. */
static ff_header_context context_of(const ff_table_line *line, bool sectioned, bool prices,
                                    const ff_config *config, ff_text *keys) {
    for (int at = 0; at < line->count; at++)
        ff_text_add(keys, "%s", ff_read_heading(ff_line_text(line, at)).key);
    const char *all = ff_text_string(keys);
    const bool forecast = (strstr(all, " datetime ") || strstr(all, " intervaldatetime ")) &&
                          (strstr(all, " regionid ") || strstr(all, " duid "));
    return (ff_header_context){
        config,
        sectioned && (forecast || strstr(all, " settlementdate ")) ? ff_aemo : ff_market_of(all),
        prices,
        strstr(all, "congestion") || strstr(all, " lmp ") || strstr(all, " loss "),
        all,
        keys->failed};
}

bool ff_is_direction_key(const char *key) {
    return strstr(
        " direction flowdirection energydirection powerdirection flow register richtung "
        "energierichtung energieflussrichtung sens richting sentido direccion direzione "
        "verso riktning retning obis obiscode importexport chargedischarge inout buysell ",
        key);
}

/* Beside a column of directions, the readings may have a header that says nothing more. */
static void find_directed_readings(ff_header *c, const ff_header_context *x,
                                   const ff_table_line *line) {
    bool directed = ff_has_role(c, FF_DIRECTION);
    if (x->prices || x->config->import.wide || ff_has_role(c, FF_POWER_COLUMN) ||
        ff_has_role(c, FF_CHARGE_COLUMN) || (ff_has_role(c, FF_PRICE_COLUMN) && !directed))
        return;
    int found = -1, count = 0;
    for (int at = 0; at < line->count; at++) {
        const ff_heading h = ff_read_heading(ff_line_text(line, at));
        directed |= ff_is_direction_key(h.key);
        if (!ff_header_uses(c, at) &&
            (h.nameless ? h.unit.hours && !h.unit.money
                        : strstr(" volume value quantity energy wert menge valeur waarde ",
                                 h.key) != NULL)) {
            found = at;
            count++;
        }
    }
    if (directed && count == 1) {
        const ff_heading h = ff_read_heading(ff_line_text(line, found));
        c->of[FF_POWER_COLUMN] = column_of(x, FF_POWER_COLUMN, found, &h, 0);
    }
}

/* Meters head their totals in many ways, such as "Total import (kWh)" or
 * "battery_charge_today_kwh". Where a table has no other flows, one pair of such columns of energy
 * gives them. */
static void find_worded_flows(ff_header *c, const ff_header_context *x, const ff_table_line *line) {
    static const char *const words[][2] = {{"charg", "discharg"}, {"import", "export"}};
    if (x->prices || x->config->import.wide || ff_has_role(c, FF_POWER_COLUMN) ||
        ff_has_role(c, FF_CHARGE_COLUMN) || ff_has_role(c, FF_DISCHARGE_COLUMN))
        return;
    for (int pair = 0; pair < FF_COUNT(words); pair++) {
        int found[2] = {0}, count[2] = {0};
        for (int at = 0; at < line->count; at++) {
            const ff_heading h = ff_read_heading(ff_line_text(line, at));
            const int flow = strstr(h.key, words[pair][1]) != NULL;
            if (ff_header_uses(c, at) || !h.unit.hours || h.unit.money ||
                !strstr(h.key, words[pair][flow]))
                continue;
            found[flow] = at;
            count[flow]++;
        }
        for (int flow = 0; flow < 2 && count[0] == 1 && count[1] == 1; flow++) {
            const ff_heading h = ff_read_heading(ff_line_text(line, found[flow]));
            c->of[FF_CHARGE_COLUMN + flow] =
                column_of(x, FF_CHARGE_COLUMN + flow, found[flow], &h, 0);
        }
        if (count[0] + count[1] > 0)
            return;
    }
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

/* A frame's column may be known to hold times, whatever it is called. */
static bool is_typed_time(const ff_table_line *line, int at) {
    return line->typed && line->number == 1 && ff_line_has(line, at) &&
           (line->typed[at].type == FF_COLUMN_TIME || line->typed[at].type == FF_COLUMN_LOCAL_TIME);
}

bool ff_header_read(ff_header *columns, const ff_table_line *line, bool prices,
                    const ff_config *config, const ff_inputs *inputs) {
    const int count = line->count;
    const ff_cell first = ff_line_text(line, 0);
    /* A header in AEMO's sectioned form starts with I and three cells that name its table. */
    const bool sectioned = count > 4 && first.length == 1 && ff_lower(*first.text) == 'i';
    ff_text keys = {0};
    const ff_header_context x = context_of(line, sectioned, prices, config, &keys);
    int claims[FF_ALL_ROLES] = {0}, name_claim = 0;
    bool vague_energy = false;
    *columns = (ff_header){.count = count, .market = x.market, .failed = x.failed};
    for (int role = 0; role < FF_ALL_ROLES; role++)
        ff_drop_role(columns, role);
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++)
        columns->unit_at[series] = -1;
    columns->other_name = columns->of[FF_UNIT];
    find_conditions(columns, line, config->import.where);
    find_inputs(columns, line, config->import.input, inputs);
    for (int at = sectioned && x.market == ff_aemo ? 4 : 0; at < count; at++) {
        ff_heading h = ff_read_heading(ff_line_text(line, at));
        pair_inward(&x, &h);
        int claim = 0, role = ff_role_of(&x, ff_line_text(line, at), &h, &claim);
        const bool misnamed = is_typed_time(line, at) && !ff_has_role(columns, FF_TIME) &&
                              role != FF_TIME && role != FF_DATE && role != FF_END &&
                              (role < 0 || claim >= 0);
        if (misnamed ||
            (role < 0 && at == 0 && (first.length == 0 || strstr(" unnamed0 index ", h.key)))) {
            role = FF_TIME;
            claim = FF_UNNAMED_INDEX;
        }
        /* An input headed "export" is not also the discharge, unless the user says so. */
        if ((ff_holds_series(role) || role >= FF_IMPORT) && claim > FF_BY_USER &&
            is_input(columns, at)) {
            columns->price_is_input |= role == FF_PRICE_COLUMN;
            continue;
        }
        if (ff_holds_series(role) && h.unit.letter && is_lettered(line, at))
            h.unit.size = 0.0;
        if (role == FF_UNIT && strcmp(h.key, " unit ") != 0 &&
            (columns->other_name.at < 0 || claim < name_claim))
            columns->other_name = column_of(&x, role, at, &h, name_claim = claim);
        role = role == FF_UNIT && prices ? FF_ZONE : role;
        claim +=
            role == FF_ENERGY_COLUMN && h.unit.percent && claim > FF_BY_USER ? FF_AS_PERCENTAGE : 0;
        if (role >= 0 && (!ff_has_role(columns, role) || claim < claims[role])) {
            columns->of[role] = column_of(&x, role, at, &h, claims[role] = claim);
            vague_energy = role == FF_ENERGY_COLUMN ? claim > 0 && strcmp(h.key, " energy ") == 0
                                                    : vague_energy;
        } else if (role >= 0 && claim == claims[role] && !columns->of[role].percent) {
            columns->of[role].rival = at;
        }
    }
    if (claims[FF_TIME] == FF_UNNAMED_INDEX &&
        (ff_has_role(columns, FF_DATE) || ff_has_role(columns, FF_END)) &&
        !ff_has_role(columns, FF_YEAR))
        ff_drop_role(columns, FF_TIME);
    settle(columns, &x, claims, vague_energy);
    find_directed_readings(columns, &x, line);
    find_worded_flows(columns, &x, line);
    ff_text_free(&keys);
    bool values = false, timed = false;
    for (int role = FF_TIME; role < FF_ROLES; role++) {
        values |=
            (role == FF_PRICE_COLUMN || ff_holds_units_own(role)) && ff_has_role(columns, role);
        timed |= role <= FF_END && ff_has_role(columns, role);
    }
    return !x.failed && timed &&
           (values || (columns->wide && (claims[FF_TIME] != FF_UNNAMED_INDEX || count > 2 ||
                                         is_typed_time(line, columns->of[FF_TIME].at))));
}

ff_status ff_refuse_price_as_input(const char *path, ff_error *error) {
    return FF_REFUSE(error,
                     "%s: --input took the price column; name it with --price-column as well, or "
                     "leave it out of --input",
                     path);
}

bool ff_header_gives_role(const ff_header *columns, int at) {
    bool found = is_input(columns, at);
    for (int role = 0; role < FF_ALL_ROLES; role++)
        found |= columns->of[role].at == at;
    return found;
}

bool ff_header_uses(const ff_header *columns, int at) {
    bool used = ff_header_gives_role(columns, at);
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++)
        used |= columns->unit_at[series] == at;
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
