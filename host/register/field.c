#include "host/register/field.h"

#include <string.h>

enum { KEY_BYTES = 64, NO_MEASURE = 99 };

/* One slip of the hand makes many short words into others, so they are allowed fewer. */
enum { SHORT_NAME = 5, SLIPS_IN_SHORT_NAME = 1, SLIPS = 2 };

const char *ff_field_name(int field) {
    static const char *const others[FF_FIELDS] = {[FF_FIELD_STEP_HOURS] = "step_hours",
                                                  [FF_FIELD_WINDOW_STEPS] = "window_steps",
                                                  [FF_FIELD_BY_CLOCK] = "by_clock",
                                                  [FF_FIELD_STATUS] = "status",
                                                  [FF_FIELD_MODEL] = "model",
                                                  [FF_FIELD_FIT] = "fit",
                                                  [FF_FIELD_HABIT] = "habit",
                                                  [FF_FIELD_OUTAGES] = "outages",
                                                  [FF_FIELD_TIMEZONE] = "timezone",
                                                  [FF_FIELD_UNIT] = "unit",
                                                  [FF_FIELD_ZONE] = "zone"};
    const bool is_metric = field >= FF_FIELD_METRIC && field < FF_FIELD_METRIC + FF_METRICS;
    return field < FF_NAMED        ? ff_parameters[field].name
           : field < FF_QUANTITIES ? ff_ratings[field - FF_FIELD_RATING].name
           : is_metric             ? ff_metric_table[field - FF_FIELD_METRIC].name
                                   : others[field];
}

ff_dimension ff_quantity_dimension(int quantity) {
    static const ff_dimension of_rating[FF_RATINGS] = {[FF_CHARGE_MW] = FF_POWER,
                                                       [FF_DISCHARGE_MW] = FF_POWER,
                                                       [FF_ENERGY_MWH] = FF_ENERGY,
                                                       [FF_ROUND_TRIP] = FF_RATIO};
    return quantity < FF_NAMED ? ff_parameters[quantity].dimension
                               : of_rating[quantity - FF_FIELD_RATING];
}

/* The letters and digits of a text in lower case, with % as "pct". */
static const char *key_of(const char *text, size_t length, char key[KEY_BYTES]) {
    size_t kept = 0;
    for (size_t i = 0; i < length && kept + sizeof "pct" < KEY_BYTES; i++)
        if (text[i] == '%')
            kept = (size_t)(stpcpy(key + kept, "pct") - key);
        else if (ff_is_letter(text[i]) || ff_is_digit(text[i]))
            key[kept++] = ff_lower(text[i]);
    key[kept] = '\0';
    return key;
}

/* What a key has after a name that it starts with, or NULL. */
static const char *after(const char *key, const char *name) {
    for (; *name; name++)
        if (*name != '_' && *name != *key++)
            return NULL;
    return key;
}

static bool is_named(const char *key, const char *name) {
    const char *rest = after(key, name);
    return rest && !*rest;
}

static int exponent_of(const char *measure, ff_dimension dimension) {
    static const struct {
        const char *key;
        ff_dimension dimension;
        int exponent;
    } measures[] = {{"w", FF_POWER, -6},     {"kw", FF_POWER, -3},      {"mw", FF_POWER, 0},
                    {"gw", FF_POWER, 3},     {"wh", FF_ENERGY, -6},     {"kwh", FF_ENERGY, -3},
                    {"mwh", FF_ENERGY, 0},   {"gwh", FF_ENERGY, 3},     {"pct", FF_RATIO, -2},
                    {"mwh", FF_PRICE, 0},    {"percent", FF_RATIO, -2}, {"permwh", FF_PRICE, 0},
                    {"eurmwh", FF_PRICE, 0}, {"usdmwh", FF_PRICE, 0},   {"gbpmwh", FF_PRICE, 0},
                    {"audmwh", FF_PRICE, 0}};
    for (int i = 0; i < FF_COUNT(measures); i++)
        if (measures[i].dimension == dimension && strcmp(measure, measures[i].key) == 0)
            return measures[i].exponent;
    return NO_MEASURE;
}

static int plain_field(const char *key) {
    static const struct {
        const char *name;
        int field;
    } endings[] = {{"low", FF_FIELD_LOW}, {"high", FF_FIELD_HIGH}, {"evidence", FF_FIELD_EVIDENCE}};
    for (int field = 0; field < FF_FIELDS; field++)
        if (ff_field_name(field) && is_named(key, ff_field_name(field)))
            return field;
    for (int quantity = 0; quantity < FF_QUANTITIES; quantity++) {
        const char *rest = after(key, ff_field_name(quantity));
        for (int i = 0; rest && i < FF_COUNT(endings); i++)
            if (strcmp(rest, endings[i].name) == 0)
                return endings[i].field + quantity;
    }
    return -1;
}

/* A name and a unit of measure, as in "Energy (kWh)". A name whose unit is missing or does not suit
 * it is only `meant`. */
static ff_field_header measured_field(const char *key) {
    static const struct {
        const char *name;
        int quantity;
    } stems[] = {{"charge", FF_FIELD_RATING + FF_CHARGE_MW},
                 {"discharge", FF_FIELD_RATING + FF_DISCHARGE_MW},
                 {"energy", FF_FIELD_RATING + FF_ENERGY_MWH},
                 {"round_trip_efficiency", FF_FIELD_RATING + FF_ROUND_TRIP},
                 {"power", FF_POWER_MAX}};
    ff_field_header header = {-1, -1, 0};
    for (int i = 0; i < FF_QUANTITIES + FF_COUNT(stems); i++) {
        const bool is_stem = i >= FF_QUANTITIES;
        const int quantity = is_stem ? stems[i - FF_QUANTITIES].quantity : i;
        const ff_dimension dimension = ff_quantity_dimension(quantity);
        const char *rest =
            after(key, is_stem ? stems[i - FF_QUANTITIES].name : ff_field_name(quantity));
        if (!rest)
            continue;
        const int exponent = !*rest && dimension == FF_RATIO ? 0 : exponent_of(rest, dimension);
        const bool has_own_measure = !is_stem && quantity >= FF_NAMED && dimension != FF_RATIO;
        if (exponent != NO_MEASURE && !(has_own_measure && exponent != 0))
            return (ff_field_header){quantity, -1, exponent};
        const size_t length = strlen(rest);
        if (length == 0 || rest[length - 1] == 'w' ||
            (length > 1 && strcmp(rest + length - 2, "wh") == 0))
            header.meant = header.meant < 0 ? quantity : header.meant;
    }
    return header;
}

static int misspelt_field(const char *key) {
    int meant = -1, least = SLIPS + 1;
    for (int i = 0; i <= FF_QUANTITIES; i++) {
        const int field = i < FF_QUANTITIES ? i : FF_FIELD_ZONE;
        const char *name = ff_field_name(field);
        char other[KEY_BYTES];
        ff_nearest nearest = {.word = key};
        ff_nearest_offer(&nearest, key_of(name, strlen(name), other));
        if (nearest.distance < least &&
            (strlen(other) > SHORT_NAME || nearest.distance <= SLIPS_IN_SHORT_NAME)) {
            least = nearest.distance;
            meant = field;
        }
    }
    return meant;
}

ff_field_header ff_read_field_header(ff_span cell) {
    char key[KEY_BYTES];
    const int field = plain_field(key_of(cell.text, cell.length, key));
    if (field >= 0)
        return (ff_field_header){field, -1, 0};
    ff_field_header header = measured_field(key);
    const int misspelt = header.field < 0 ? misspelt_field(key) : -1;
    header.meant = misspelt >= 0 ? misspelt : header.meant;
    return header;
}

double ff_field_word(int field, ff_span cell) {
    const int count = field == FF_FIELD_STATUS  ? FF_UNIT_STATUSES
                      : field == FF_FIELD_MODEL ? FF_AUTO
                      : field == FF_FIELD_FIT   ? FF_VERDICTS
                      : field < FF_FIELD_STATUS ? FF_EVIDENCES
                                                : 0;
    for (int i = 0; i < count; i++) {
        const char *word = field == FF_FIELD_STATUS  ? ff_unit_statuses[i]
                           : field == FF_FIELD_MODEL ? ff_models[i].name
                           : field == FF_FIELD_FIT   ? ff_verdict_names[i]
                                                     : ff_evidence_names[i];
        if (ff_same_span(cell, (ff_span){word, strlen(word)}))
            return i;
    }
    return NAN;
}
