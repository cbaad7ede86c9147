/* The command line, which uses only the public API. */
#ifndef FF_HOST_CLI_CLI_H
#define FF_HOST_CLI_CLI_H

#include <stdbool.h>
#include <stdio.h>

#include "fleetfit/fleetfit.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

typedef enum {
    FIT,
    PREDICT,
    SIMULATE,
    IMPORT,
    EXPORT,
    REPORT,
    SCREEN,
    TARIFF,
    CLEAR,
    MERGE,
    BENCH,
    INFO,
    COMMANDS
} command;

/* Lists end with NULL, and point into argv. */
typedef struct {
    command command;
    const char **files, **prices, **units, **configs;
    const char **listed; /* keys and values of the options that may be repeated */
    const char *output, *reference;
    bool quiet, json, keys, total, appends;
    bool answered; /* by help or the version, so there is nothing to run */
    ff_config *config;
} arguments;

/* Prints help or the version unless `silent`. Free the arguments whatever the status. */
ff_status arguments_parse(arguments *parsed, int argc, char **argv, bool silent, ff_error *error);
void arguments_free(arguments *parsed);

typedef struct {
    bool quiet, json, terminal;
    bool bar_open; /* a progress bar is on the current line */
    double last_line;
} console;

ff_hooks console_hooks(console *out);
void console_error(console *out, const ff_error *error);

/* Runs a command line and returns its exit status. `team` may be NULL. */
int cli_run(int argc, char **argv, const ff_team *team);

/* Ends the process. After a failed write or a damaged file, HDF5's own exit handler may crash or
 * complain, so it is skipped. */
int cli_exit(int status);

#endif
