#ifndef FF_HOST_CONFIG_KEYS_H
#define FF_HOST_CONFIG_KEYS_H

#include "host/config/settings.h"

typedef enum {
    FF_KEY_INT,
    FF_KEY_REAL,
    FF_KEY_FLAG,
    FF_KEY_CHOICE,
    FF_KEY_SET,
    FF_KEY_SEED,
    FF_KEY_SHARD,
    FF_KEY_LEVELS,
    FF_KEY_DURATION,
    FF_KEY_TEXT
} ff_key_type;

/* Whether a key changes a fit's results, only how it runs, or belongs to another command. */
typedef enum { FF_SHAPES_RESULTS, FF_SHAPES_RUN, FF_ELSEWHERE } ff_key_scope;

typedef struct {
    const char *name;
    ff_key_scope scope;
    size_t offset;
    ff_key_type type;
    double least, most;
    const char *choices; /* separated by '|' */
    const char *fallback, *help;
} ff_key;

extern const ff_key ff_keys[];
extern const int ff_key_count;

/* Reads and writes the value of a key at `field`. */
ff_status ff_key_parse(const ff_key *key, const char *text, void *field, ff_error *error);
void ff_key_print(const ff_key *key, const void *field, ff_text *text);

#endif
