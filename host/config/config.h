/* Copying, writing and parsing a whole config. */
#ifndef FF_HOST_CONFIG_CONFIG_H
#define FF_HOST_CONFIG_CONFIG_H

#include "host/config/settings.h"

/* A copy of `config`, or of the defaults if it is NULL. */
void ff_config_adopt(ff_config *ours, const ff_config *config);

/* `field` points into `config`. */
ff_origin ff_origin_of(const ff_config *config, const void *field);

static inline bool ff_is_remembered(const ff_config *config, const void *field) {
    return ff_origin_of(config, field) == FF_REMEMBERED;
}

/* Appends "key = value" lines: of all a fit's keys, or only of those that its results depend on. */
void ff_config_write(const ff_config *config, bool results_only, ff_text *text);

/* Applies INI text in UTF-8; `origin` names it in errors. */
ff_status ff_config_parse(ff_config *config, const char *text, size_t length, const char *origin,
                          ff_error *error);

/* The value at which the config holds parameter k, or NaN. */
double ff_config_held(const ff_config *config, int k);

#endif
