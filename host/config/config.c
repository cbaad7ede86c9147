#include "host/config/config.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/config/keys.h"
#include "host/util/hooks.h"

/* The keys of each parameter's own section, in the order of ff_parameter_setting. */
static const struct {
    const char *name, *help;
} parameter_keys[] = {
    {"fixed", "hold it at this value"},
    {"free", "true fits it in any model; false holds it at its start or default"},
    {"lower", "least value to try"},
    {"upper", "greatest value to try"},
    {"start", "first value to try"},
};
enum { FIXED, FREE };

static double *parameter_field(ff_parameter_setting *setting, int which) {
    double *fields[] = {&setting->fixed, &setting->free, &setting->lower, &setting->upper,
                        &setting->start};
    return fields[which];
}

void ff_config_adopt(ff_config *ours, const ff_config *config) {
    if (config) {
        *ours = *config;
        return;
    }
    memset(ours, 0, sizeof *ours);
    for (int i = 0; i < ff_key_count; i++)
        (void)ff_key_parse(&ff_keys[i], ff_keys[i].fallback, (char *)ours + ff_keys[i].offset,
                           NULL);
    for (int k = 0; k < FF_NAMED; k++)
        ours->parameter[k] = (ff_parameter_setting){NAN, NAN, NAN, NAN, NAN};
}

ff_config *ff_config_create(void) {
    ff_config *config = malloc(sizeof *config);
    if (config)
        ff_config_adopt(config, NULL);
    return config;
}

void ff_config_destroy(ff_config *config) { free(config); }

static ff_status set_parameter(ff_config *config, int k, int which, const char *value,
                               ff_error *error) {
    ff_parameter_setting *setting = &config->parameter[k];
    const ff_key key = {.type = which == FREE ? FF_KEY_FLAG : FF_KEY_REAL,
                        .least = ff_parameters[k].least,
                        .most = ff_parameters[k].most};
    if (which != FREE) {
        FF_TRY(ff_key_parse(&key, value, parameter_field(setting, which), error));
        setting->free = which == FIXED ? NAN : setting->free;
        return FF_OK;
    }
    int flag;
    FF_TRY(ff_key_parse(&key, value, &flag, error));
    setting->free = flag;
    setting->fixed = flag ? NAN : setting->fixed;
    return FF_OK;
}

ff_status ff_config_set(ff_config *config, const char *key, const char *value, ff_error *error) {
    if (!config || !key || !value)
        return FF_REFUSE(error, "ff_config_set needs a config, a key and a value");
    size_t length = strlen(value);
    ff_trim(&value, &length);
    if (length >= FF_SETTING_BYTES)
        return FF_REFUSE(error, "%s: the value is longer than %d bytes; shorten it", key,
                         FF_SETTING_BYTES - 1);
    ff_setting trimmed;
    ff_format(trimmed, sizeof trimmed, "%.*s", (int)length, value);

    ff_nearest nearest = {.word = key};
    for (int i = 0; i < ff_key_count; i++) {
        if (ff_same_word(key, ff_keys[i].name)) {
            const ff_status status =
                ff_key_parse(&ff_keys[i], trimmed, (char *)config + ff_keys[i].offset, error);
            config->origin[i] = status == FF_OK ? FF_GIVEN : config->origin[i];
            return ff_error_at(error, status, "%s", ff_keys[i].name);
        }
        ff_nearest_offer(&nearest, ff_keys[i].name);
    }
    for (int k = 0; k < FF_NAMED; k++)
        for (int which = 0; which < FF_COUNT(parameter_keys); which++) {
            char name[sizeof nearest.best];
            if (ff_same_word(key, ff_format(name, sizeof name, "%s.%s", ff_parameters[k].name,
                                            parameter_keys[which].name)))
                return ff_error_at(error, set_parameter(config, k, which, trimmed, error), "%s",
                                   name);
            ff_nearest_offer(&nearest, name);
        }
    return FF_REFUSE(
        error, "unknown key '%.80s'; did you mean '%s'? 'fleetfit info --keys' lists them all", key,
        nearest.best);
}

ff_origin ff_origin_of(const ff_config *config, const void *field) {
    for (int i = 0; i < ff_key_count; i++)
        if ((const char *)config + ff_keys[i].offset == field)
            return (ff_origin)config->origin[i];
    return FF_BY_DEFAULT;
}

void ff_config_write(const ff_config *config, bool results_only, ff_text *text) {
    for (const ff_key *key = ff_keys; key < ff_keys + ff_key_count; key++) {
        if (key->scope > (results_only ? FF_SHAPES_RESULTS : FF_SHAPES_RUN))
            continue;
        ff_text_add(text, "%s = ", key->name);
        ff_key_print(key, (const char *)config + key->offset, text);
        ff_text_add(text, "\n");
    }
    for (int k = 0; k < FF_NAMED; k++)
        for (int which = 0; which < FF_COUNT(parameter_keys); which++) {
            ff_parameter_setting setting = config->parameter[k];
            const double value = *parameter_field(&setting, which);
            char number[FF_NUMBER_BYTES];
            if (!isnan(value))
                ff_text_add(text, "%s.%s = %s\n", ff_parameters[k].name, parameter_keys[which].name,
                            ff_format_number(number, value));
        }
}

ff_status ff_describe_keys(const ff_hooks *hooks, ff_error *error) {
    const ff_hooks ours = ff_hooks_adopt(hooks);
    ff_text text = {0};
    for (const ff_key *key = ff_keys; key < ff_keys + ff_key_count; key++)
        ff_text_add(&text, "%s = %s\n    %s%s%s\n", key->name, key->fallback, key->help,
                    key->choices ? ": " : "", key->choices ? key->choices : "");
    for (int which = 0; which < FF_COUNT(parameter_keys); which++)
        ff_text_add(&text, "PARAMETER.%s\n    %s\n", parameter_keys[which].name,
                    parameter_keys[which].help);
    ff_text_add(&text, "\nwhere PARAMETER is one of:\n");
    for (const ff_parameter_info *p = ff_parameters; p < ff_parameters + FF_NAMED; p++)
        ff_text_add(&text, "  %-21s %s%s%s\n", p->name, p->help, *p->unit ? ", " : "", p->unit);
    return ff_write_result(&ours, &text, error);
}

double ff_config_held(const ff_config *config, int k) {
    const ff_parameter_setting *setting = &config->parameter[k];
    if (k == FF_EXCLUSIVE && config->model.exclusive)
        return config->model.exclusive % 2;
    if (!isnan(setting->fixed) || setting->free != 0.0)
        return setting->fixed;
    return isnan(setting->start) ? ff_parameters[k].fallback : setting->start;
}
