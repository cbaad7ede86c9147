/* The text forms of a key's value. */
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/config/keys.h"

/* Choice number `index`, or NULL past the last. */
static const char *choice_at(const char *choices, int index, char *out, size_t size) {
    for (; index > 0 && choices; index--) {
        choices = strchr(choices, '|');
        choices = choices ? choices + 1 : NULL;
    }
    return choices ? ff_format(out, size, "%.*s", (int)strcspn(choices, "|"), choices) : NULL;
}

static int choice_number(const char *choices, const char *word) {
    char choice[32];
    for (int i = 0; choice_at(choices, i, choice, sizeof choice); i++)
        if (ff_same_word(choice, word))
            return i;
    return -1;
}

static ff_status parse_choice(const ff_key *key, const char *text, int *field, ff_error *error) {
    const int number = choice_number(key->choices, text);
    if (number < 0)
        return FF_REFUSE(error, "'%s' is not known; use one of %s", text, key->choices);
    *field = number;
    return FF_OK;
}

/* A decimal comma is taken, unless it could as well group thousands. */
static ff_status parse_real(const ff_key *key, const char *text, double *field, ff_error *error) {
    ff_setting copy;
    char *comma = strchr(ff_format(copy, sizeof copy, "%s", text), ',');
    if (comma && strlen(comma) == 4 && strspn(copy, "+-0") < (size_t)(comma - copy))
        return FF_REFUSE(
            error,
            "the comma in '%s' could be decimal or mark thousands; write a point, or no comma",
            text);
    if (comma)
        *comma = '.';
    double value;
    if (!ff_parse_number(copy, strlen(copy), &value))
        return FF_REFUSE(error, "'%s' is not a number; write one like 0.5 or 1e-3", text);
    if (value < key->least || value > key->most)
        return FF_REFUSE(error, "%s is out of range; use %g to %g", text, key->least, key->most);
    *field = value;
    return FF_OK;
}

static ff_status parse_int(const ff_key *key, const char *text, int *field, ff_error *error) {
    double value;
    FF_TRY(parse_real(key, text, &value, error));
    const char *point = strchr(text, '.');
    if (value != floor(value) || (point && strcmp(point, ".000") == 0))
        return FF_REFUSE(error, "'%s' is not a whole number; write digits only", text);
    *field = (int)value;
    return FF_OK;
}

static ff_status parse_flag(const char *text, int *field, ff_error *error) {
    const int number = choice_number("false|true|no|yes|off|on|0|1", text);
    if (number < 0)
        return FF_REFUSE(error, "'%s' is neither true nor false; write one of those", text);
    *field = number % 2;
    return FF_OK;
}

static ff_status parse_seed(const char *text, uint64_t *field, ff_error *error) {
    char *end;
    errno = 0;
    const uint64_t seed = strtoull(text, &end, 10);
    if (!ff_is_digit(*text) || *end || errno)
        return FF_REFUSE(error, "'%s' is not a seed; use a whole number from 0 to 2^64 - 1", text);
    *field = seed;
    return FF_OK;
}

static ff_status parse_shard(const char *text, int *field, ff_error *error) {
    char *end;
    const long index = strtol(text, &end, 10), count = *end == '/' ? strtol(end + 1, &end, 10) : 0;
    if (*text && (!ff_is_digit(*text) || *end || index >= count || count > 1000000))
        return FF_REFUSE(
            error, "'%s' is not a shard; write I/N with I from 0 to N - 1, such as 0/8", text);
    field[0] = (int)index;
    field[1] = (int)count;
    return FF_OK;
}

static ff_status parse_duration(const ff_key *key, const char *text, double *field,
                                ff_error *error) {
    static const struct {
        const char *names;
        double seconds;
    } units[] = {{"s|sec|second|seconds", 1},
                 {"m|min|mins|minute|minutes", 60},
                 {"h|hr|hour|hours", 3600},
                 {"d|day|days", 86400}};
    const size_t digits = strspn(text, "0123456789.");
    const char *unit = text + digits + strspn(text + digits, " ");
    double value, seconds = strcmp(text, "0") == 0 ? 0.0 : NAN;
    for (int i = 0; i < FF_COUNT(units); i++)
        if (choice_number(units[i].names, unit) >= 0 && ff_parse_number(text, digits, &value))
            seconds = value * units[i].seconds;
    if (!(seconds <= key->most) || fabs(seconds - round(seconds)) > 1e-6)
        return FF_REFUSE(error,
                         "'%s' is not a length of time in whole seconds, up to 366 days; write one "
                         "like 5min, 1h or 7d",
                         text);
    *field = round(seconds);
    return FF_OK;
}

static ff_status parse_set(const ff_key *key, const char *text, int *field, ff_error *error) {
    ff_setting copy;
    char *rest = NULL;
    int set = 0, number;
    for (char *word = strtok_r(ff_format(copy, sizeof copy, "%s", text), ", \t", &rest); word;
         word = strtok_r(NULL, ", \t", &rest)) {
        FF_TRY(parse_choice(key, word, &number, error));
        set |= 1 << number;
    }
    if (!set)
        return FF_REFUSE(error, "the list is empty; name some of %s", key->choices);
    *field = set;
    return FF_OK;
}

static ff_status parse_levels(const ff_key *key, const char *text, ff_levels *field,
                              ff_error *error) {
    ff_setting copy;
    ff_levels levels = {0};
    const char *gaps = strchr(text, '.') || strchr(text, 'e') ? ", \t" : " \t";
    char *rest = NULL;
    ff_format(copy, sizeof copy, "%s", ff_same_word(text, "none") ? "" : text);
    for (char *word = strtok_r(copy, gaps, &rest); word; word = strtok_r(NULL, gaps, &rest)) {
        double level;
        FF_TRY(parse_real(key, word, &level, error));
        if (levels.count == FF_COUNT(levels.level) ||
            (levels.count && level >= levels.level[levels.count - 1]))
            return FF_REFUSE(error, "list up to %d falling levels, or none",
                             FF_COUNT(levels.level));
        levels.level[levels.count++] = level;
    }
    *field = levels;
    return FF_OK;
}

ff_status ff_key_parse(const ff_key *key, const char *text, void *field, ff_error *error) {
    switch (key->type) {
    case FF_KEY_INT:
        return parse_int(key, text, field, error);
    case FF_KEY_REAL:
        return parse_real(key, text, field, error);
    case FF_KEY_FLAG:
        return parse_flag(text, field, error);
    case FF_KEY_CHOICE:
        return parse_choice(key, text, field, error);
    case FF_KEY_SET:
        return parse_set(key, text, field, error);
    case FF_KEY_SEED:
        return parse_seed(text, field, error);
    case FF_KEY_SHARD:
        return parse_shard(text, field, error);
    case FF_KEY_LEVELS:
        return parse_levels(key, text, field, error);
    case FF_KEY_DURATION:
        return parse_duration(key, text, field, error);
    default:
        ff_format(field, FF_SETTING_BYTES, "%s", text);
        return FF_OK;
    }
}

void ff_key_print(const ff_key *key, const void *field, ff_text *text) {
    char word[FF_NUMBER_BYTES];
    const int *whole = field;
    const ff_levels *levels = field;
    switch (key->type) {
    case FF_KEY_INT:
        ff_text_add(text, "%d", *whole);
        break;
    case FF_KEY_REAL:
    case FF_KEY_DURATION:
        ff_text_add(text, "%s%s", ff_format_number(word, *(const double *)field),
                    key->type == FF_KEY_DURATION ? "s" : "");
        break;
    case FF_KEY_FLAG:
    case FF_KEY_CHOICE:
        ff_text_add(
            text, "%s",
            choice_at(key->choices ? key->choices : "false|true", *whole, word, sizeof word));
        break;
    case FF_KEY_SET:
        for (int i = 0; choice_at(key->choices, i, word, sizeof word); i++)
            if (*whole >> i & 1)
                ff_text_add(text, "%s%s", *whole & ((1 << i) - 1) ? " " : "", word);
        break;
    case FF_KEY_SEED:
        ff_text_add(text, "%" PRIu64, *(const uint64_t *)field);
        break;
    case FF_KEY_SHARD:
        ff_text_add(text, "%d/%d", whole[0], whole[1]);
        break;
    case FF_KEY_LEVELS:
        for (int i = 0; i < levels->count; i++)
            ff_text_add(text, "%s%s", i ? " " : "", ff_format_number(word, levels->level[i]));
        ff_text_add(text, "%s", levels->count ? "" : "none");
        break;
    default:
        ff_text_add(text, "%s", (const char *)field);
    }
}
