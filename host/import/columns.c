#include "host/import/columns.h"

#include <string.h>

#include "host/util/text_stream.h"

const char *const ff_role_names[FF_ROLES] = {"unit",  "time",   "zone",      "price",
                                             "power", "charge", "discharge", "energy"};

/* Headers without case, punctuation or units. Those on one line have an equal claim; an earlier
 * line has a better one. */
static const struct {
    int role;
    const char *names;
} usual[] = {
    {FF_UNIT, " unit unitname unitid duid "},
    {FF_UNIT,
     " battery batteryid batteryname asset assetid assetname resource resourceid resourcename "},
    {FF_UNIT,
     " plant plantname plantid site siteid sitename facility device deviceid meter meterid "},
    {FF_UNIT, " name id "},
    {FF_TIME, " timestamp datetime settlementdate intervalstart intervalstarttime "
              "intervalbeginning starttime periodstart intervaldatetime "},
    {FF_TIME, " intervalend intervalending intervalendtime endtime periodend periodending "
              "timeending hourending "},
    {FF_TIME, " time start ts interval "},
    {FF_TIME, " date day datum "},
    {FF_ZONE, " zone pricezone region regionid biddingzone settlementpoint settlementpointname "},
    {FF_ZONE, " node pnode hub area location "},
    {FF_PRICE_COLUMN, " price preis prix "},
    {FF_PRICE_COLUMN, " rrp lbmp lmp spotprice energyprice marketprice electricityprice "
                      "settlementpointprice dayaheadprice realtimeprice "},
    {FF_POWER_COLUMN, " power netpower leistung "},
    {FF_POWER_COLUMN, " net netoutput output dispatch activepower batterypower scadavalue "},
    {FF_CHARGE_COLUMN,
     " charge charging charged chargepower chargingpower chargeenergy energycharged import "},
    {FF_DISCHARGE_COLUMN, " discharge discharging discharged dischargepower dischargingpower "
                          "dischargeenergy energydischarged export "},
    {FF_ENERGY_COLUMN, " soc soe stateofcharge stateofenergy storedenergy energystored stored "},
    {FF_ENERGY_COLUMN, " energy "},
    {FF_INTERVENTION, " intervention "},
};

typedef struct {
    char key[96]; /* with a space at each end */
    double size;  /* of its unit, in MW or MWh; 0 if it names none */
    bool hours, cents, percent, utc;
} heading;

static bool is_among(const char *list, const char *word) {
    char spaced[104];
    return strstr(list, ff_format(spaced, sizeof spaced, " %s ", word)) != NULL;
}

/* Returns whether a word of a header is a unit or the like, and no part of the name. */
static bool take_unit(heading *h, const char *word) {
    static const struct {
        const char *power, *energy;
        double size;
    } sizes[] = {{" w ", " wh ", 1e-6},
                 {" kw ", " kwh kwhr ", 1e-3},
                 {" mw ", " mwh mwhr ", 1.0},
                 {" gw ", " gwh ", 1e3}};
    for (int i = 0; i < FF_COUNT(sizes); i++)
        if (is_among(sizes[i].power, word) || is_among(sizes[i].energy, word)) {
            h->size = sizes[i].size;
            h->hours = is_among(sizes[i].energy, word);
            return true;
        }
    const bool cents = is_among(" c ct cent cents p pence ", word),
               percent = is_among(" pct percent ", word), utc = is_among(" utc gmt ", word);
    h->cents |= cents;
    h->percent |= percent;
    h->utc |= utc;
    return cents || percent || utc || is_among(" usd eur aud gbp cad nzd chf per in local ", word);
}

static heading read_heading(ff_cell cell) {
    heading h = {.key = " ", .percent = memchr(cell.text, '%', cell.length) != NULL};
    size_t length = 1;
    for (size_t at = 0; at < cell.length; at++) {
        char word[40];
        size_t size = 0;
        for (; at < cell.length && size + 1 < sizeof word &&
               (ff_is_letter(cell.text[at]) || ff_is_digit(cell.text[at]));
             at++)
            word[size++] = ff_lower(cell.text[at]);
        word[size] = '\0';
        if (size > 0 && !take_unit(&h, word) && length + size + 2 < sizeof h.key) {
            memcpy(h.key + length, word, size);
            length += size;
        }
    }
    h.key[length] = ' ';
    if (length == 1 && h.size > 0.0 && !h.hours)
        ff_format(h.key, sizeof h.key, " net ");
    return h;
}

static bool is_named(ff_cell cell, const char *name) {
    ff_text text = {0};
    ff_recode_utf8(cell.text, cell.length, &text);
    const bool same = *name && ff_same_word(ff_text_string(&text), name);
    ff_text_free(&text);
    return same;
}

/* A column's role, or -1, and its claim: the lower the better. */
static int role_of(ff_cell cell, const heading *h, bool prices, const ff_config *config,
                   int *claim) {
    *claim = -1;
    for (int role = 0; role < FF_ROLES; role++)
        if (is_named(cell, config->import.column[role]))
            return role == FF_UNIT && prices ? FF_ZONE : role;
    for (*claim = 0; *claim < FF_COUNT(usual); ++*claim) {
        const int role = usual[*claim].role;
        if (!strstr(usual[*claim].names, h->key))
            continue;
        *claim = *claim * 2 + !h->utc + (role == FF_UNIT ? 1000 : 0);
        return role == FF_UNIT && prices ? FF_ZONE : role;
    }
    return -1;
}

static void take_column(ff_columns *c, int role, int at, const heading *h) {
    c->at[role] = at;
    c->rival[role] = -1;
    if (role == FF_TIME) {
        c->ending = strstr(h->key, "end") != NULL;
        c->utc = h->utc;
    } else if (role == FF_PRICE_COLUMN) {
        c->scale[role] = (h->cents ? 0.01 : 1.0) / (h->size > 0.0 ? h->size : 1.0);
    } else if (role < FF_ROLES) {
        c->scale[role] = h->size;
        c->metered[role] = h->hours && role != FF_ENERGY_COLUMN;
    }
}

static void drop(ff_columns *c, int role) { c->at[role] = c->rival[role] = -1; }

static void settle(ff_columns *c, bool prices, int date_at) {
    /* Beside a date, another time column may hold only the time of day. */
    if (date_at >= 0 && c->at[FF_TIME] != date_at) {
        c->at[FF_TIME_OF_DAY] = c->at[FF_TIME];
        c->at[FF_TIME] = date_at;
    }
    if (c->at[FF_CHARGE_COLUMN] >= 0 && c->at[FF_DISCHARGE_COLUMN] >= 0 &&
        !c->named[FF_POWER_COLUMN])
        drop(c, FF_POWER_COLUMN);
    for (int role = FF_POWER_COLUMN; role < FF_ROLES; role++)
        if (prices || (c->at[FF_POWER_COLUMN] >= 0 &&
                       (role == FF_CHARGE_COLUMN || role == FF_DISCHARGE_COLUMN)))
            drop(c, role);
}

bool ff_columns_find(ff_columns *columns, const ff_cell *cells, int count, bool prices,
                     const ff_config *config) {
    int claims[FF_ALL_ROLES] = {0}, date_at = -1;
    *columns = (ff_columns){.count = count};
    for (int role = 0; role < FF_ALL_ROLES; role++)
        drop(columns, role);
    /* A header in AEMO's sectioned form starts with I and three cells that name its table. */
    for (int at = count > 4 && cells[0].length == 1 && ff_lower(*cells[0].text) == 'i' ? 4 : 0;
         at < count; at++) {
        const heading h = read_heading(cells[at]);
        int claim;
        const int role = role_of(cells[at], &h, prices, config, &claim);
        date_at = role == FF_TIME && strstr(" date day datum ", h.key) ? at : date_at;
        if (strstr(" ptid settlementdate ", h.key))
            columns->market = h.key[1] == 'p' ? FF_NYISO : FF_AEMO;
        if (role == FF_ENERGY_COLUMN && h.percent)
            columns->percent = true;
        else if (role >= 0 && (columns->at[role] < 0 || claim < claims[role])) {
            take_column(columns, role, at, &h);
            claims[role] = claim;
            if (role < FF_ROLES)
                columns->named[role] = claim < 0;
        } else if (role >= 0 && claim == claims[role]) {
            columns->rival[role] = at;
        }
    }
    settle(columns, prices, date_at);

    bool values = false;
    for (int role = FF_FIRST_VALUE; role < FF_ROLES; role++)
        values |= columns->at[role] >= 0;
    return values && columns->at[FF_TIME] >= 0;
}
