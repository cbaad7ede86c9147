#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "host/cli/cli.h"

static volatile sig_atomic_t stop_requested;

static void request_stop(int number) {
    (void)number;
    stop_requested = 1;
}

static void catch_stops(void) {
    static const int signals[] = {SIGTERM, SIGINT, SIGUSR1};
    struct sigaction action = {.sa_handler = request_stop, .sa_flags = SA_RESTART};
    sigemptyset(&action.sa_mask);
    for (int i = 0; i < COUNT(signals); i++)
        sigaction(signals[i], &action, NULL);
}

/* For the commands that take a model, and then tables. */
static ff_status with_tables(const arguments *a, const ff_hooks *hooks, ff_error *error) {
    int count = 0, prices = 0;
    while (a->files[1 + count])
        count++;
    while (a->prices[prices])
        prices++;
    ff_table *list = calloc((size_t)(count + prices) + 1, sizeof *list);
    if (!list) {
        *error = (ff_error){FF_FAILED, "out of memory"};
        return FF_FAILED;
    }
    for (int i = 0; i < count + prices; i++)
        list[i].name = i < count ? a->files[1 + i] : a->prices[i - count];
    const ff_tables tables = {.size = sizeof tables,
                              .table = list,
                              .count = count,
                              .price_table = list + count,
                              .price_count = prices};
    const ff_status status = (a->command == TARIFF  ? ff_tariff
                              : a->command == CLEAR ? ff_clear
                                                    : ff_predict_tables)(
        a->files[0], &tables, a->output, a->config, hooks, error);
    free(list);
    return status;
}

static ff_status dispatch(const arguments *a, const ff_hooks *hooks, ff_error *error) {
    switch (a->command) {
    case FIT:
        catch_stops();
        return ff_fit_file(a->files[0], a->output, a->config, hooks, error);
    case SCREEN:
        return ff_screen(a->files[0], a->files[1], a->reference, a->output, a->config, hooks,
                         error);
    case TARIFF:
    case CLEAR:
    case PREDICT:
        return with_tables(a, hooks, error);
    case SIMULATE:
        return ff_simulate_file(a->prices[0], a->output, a->config, hooks, error);
    case IMPORT:
        return ff_import_files(a->files, a->prices, a->output, a->config, hooks, error);
    case EXPORT:
        return (a->total ? ff_export_total : ff_export_file)(a->files[0], hooks, error);
    case REPORT:
        return ff_report_file(a->files[0], a->files[1], a->units, a->output, a->config, hooks,
                              error);
    case MERGE:
        return ff_merge_file(a->files[0], a->config, hooks, error);
    case BENCH:
        return ff_bench(a->config, hooks, error);
    default:
        return a->keys ? ff_describe_keys(hooks, error)
                       : ff_describe(a->files[0], a->config, hooks, error);
    }
}

int cli_run(int argc, char **argv, const ff_team *team) {
    const bool leader = !team || team->rank == 0;
    (void)signal(SIGXFSZ, SIG_IGN); /* so that a file size limit is an error that we can report */
    arguments parsed;
    ff_error error = {0};
    ff_status status = arguments_parse(&parsed, argc, argv, !leader, &error);
    if (team)
        status = team->agree(team->context, status, &error);
    console out = {.quiet = parsed.quiet, .json = parsed.json, .terminal = isatty(STDERR_FILENO)};
    ff_hooks hooks = console_hooks(&out);
    hooks.stop = &stop_requested;
    hooks.team = team;
    if (status == FF_OK && !parsed.answered && (leader || parsed.command == FIT))
        status = dispatch(&parsed, &hooks, &error);
    if (status != FF_OK && leader)
        console_error(&out, &error);
    arguments_free(&parsed);
    return (int)status;
}

int cli_exit(int status) {
    if (fflush(stdout) != 0 && status == FF_OK) {
        perror("fleetfit: standard output");
        status = FF_FAILED;
    }
    if (status == FF_FAILED || status == FF_BAD_INPUT)
        _exit(status);
    return status;
}
