/* The table of options, which drives parsing and help. */
#ifndef FF_HOST_CLI_OPTIONS_H
#define FF_HOST_CLI_OPTIONS_H

#include "host/cli/cli.h"

#define IN(command) (1u << (command))
#define WRITERS (IN(FIT) | IN(PREDICT) | IN(SIMULATE) | IN(IMPORT) | IN(REPORT))
#define MARKETS (IN(TARIFF) | IN(CLEAR))
#define READERS (IN(IMPORT) | IN(PREDICT) | MARKETS) /* of tables */
#define SOLVERS                                                                                    \
    (IN(FIT) | IN(PREDICT) | IN(SIMULATE) | IN(REPORT) | IN(BENCH) | IN(SCREEN) | MARKETS)

/* A LIST is a key whose option may be repeated. */
typedef enum {
    KEY,
    LIST,
    APPEND,
    OUTPUT,
    REFERENCE,
    CONFIG,
    SET,
    PRICES,
    UNIT,
    QUIET,
    JSON,
    KEYS,
    TOTAL
} action;

/* Help shows the groups in this order, so that a command's own options come first. */
typedef enum { OWN, TABLES, COLUMNS, COMPUTING, GENERAL, OPTION_GROUPS } option_group;

typedef struct {
    const char *name, *value;
    unsigned commands;
    option_group group;
    action action;
    const char *key, *help;
} option;

extern const char *const option_headings[OPTION_GROUPS];
extern const option options[];
extern const int option_count;

#endif
