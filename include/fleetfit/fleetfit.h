/* fleetfit: identify and forecast storage units from prices and observed dispatch.
 *
 * The library never exits, prints or keeps state of its own. A struct that starts with `size` may
 * gain members at its end: zero it, and set `size` to its sizeof. Calls on different handles may
 * run at once; those that touch files then need a thread-safe HDF5. */
#ifndef FLEETFIT_FLEETFIT_H
#define FLEETFIT_FLEETFIT_H

#include <signal.h>
#include <stddef.h>
#include <stdint.h>

#include "columns.h"
#include "types.h"

#ifdef __cplusplus
extern "C" {
#endif

FF_API const char *ff_version(void);

/* ---- Settings. docs/config.md lists the keys. A NULL config means the defaults. ---- */

typedef struct ff_config ff_config;

/** The defaults, or NULL if memory is short. */
FF_API ff_config *ff_config_create(void);
FF_API void ff_config_destroy(ff_config *config);

/** Sets one key, such as "model.name" or "efficiency.fixed". */
FF_API ff_status ff_config_set(ff_config *config, const char *key, const char *value,
                               ff_error *error);

/** Sets the keys of an INI file. On failure the config is unchanged. */
FF_API ff_status ff_config_load(ff_config *config, const char *path, ff_error *error);

/* ---- What a call tells its caller while it runs. All of it is optional. ---- */

typedef struct ff_progress {
    int64_t done, total; /**< units, those resumed included */
    int64_t resumed;
    double seconds;
    const char *stage; /**< what is being done to the next units, or NULL between batches */
} ff_progress;

typedef struct ff_summary {
    int64_t units, failed, resumed;
    double seconds;
    double median_train_mse, median_holdout_mse; /**< NaN where there is none */
    int64_t handed_over; /**< this run's solves that bisection left to the interior-point method */
} ff_summary;

/** Lets several processes share one ff_fit_file. fleetfit-mpi supplies this over MPI. */
typedef struct ff_team {
    size_t size;
    void *context;
    int rank, ranks, local_rank, local_ranks;
    /** Adds `count` to a counter that the team shares, and returns its old value. */
    int64_t (*claim)(void *context, int64_t count);
    /** Copies rank 0's bytes to every rank. */
    void (*share)(void *context, void *bytes, size_t count);
    /** Waits for every rank, and gives all of them the worst status and its error. */
    ff_status (*agree)(void *context, ff_status status, ff_error *error);
    /** The cores in the union of this node's ranks' affinity masks, or 0 for all that are online.
     */
    int local_cores;
} ff_team;

typedef struct ff_hooks {
    size_t size;
    void *context;
    /** Takes a command's result text. Return 0, or non-zero if it could not be written. */
    int (*write)(void *context, const char *text, size_t length);
    /** Takes one line of remarks or warnings. */
    void (*note)(void *context, const char *line);
    void (*progress)(void *context, const ff_progress *progress);
    void (*summary)(void *context, const ff_summary *summary);
    /** Once this is non-zero, a fit saves its progress and returns FF_STOPPED. */
    const volatile sig_atomic_t *stop;
    const ff_team *team;
    /** If this is set, a result that is a table comes here, in blocks of rows, and does not go to
     * `write` as CSV. Every block has the same columns, and lasts only for its call. There is at
     * least one block, even if it has no rows. Each has its own labels, so codes cannot be compared
     * between blocks. Times are whole seconds, and names lack the apostrophe that guards them in
     * CSV. Return 0, or non-zero to make the command fail. */
    int (*columns)(void *context, const ff_columns *block);
} ff_hooks;

/* ---- Fleets in memory ---- */

/** Row-major arrays over U units and W windows of T steps, unit after unit. Borrowed for a call. */
typedef struct ff_fleet {
    size_t size;
    int64_t units;
    int steps;
    double step_hours;
    const char *const *name;          /**< U, unique; they seed the random starts */
    const int64_t *windows;           /**< U, summing to W */
    const double *price;              /**< W×T */
    const double *charge, *discharge; /**< W×T MW, NaN where unobserved; or else: */
    const double *power;              /**< W×T net MW, discharge positive */
    const double *initial_energy;     /**< W, or NULL */
    const unsigned char *holdout;     /**< W, or NULL */
    const double *start;              /**< W Unix seconds, or NULL */
    const double *available; /**< W×T share of the unit's power, NaN for all of it; or NULL */
    const double *energy;    /**< W×T MWh stored at each step's end, NaN where unknown; or NULL */
    int inputs;              /**< further series, such as load, which fits do not use yet */
    const char *const *input_name; /**< one for each */
    const double *const *input;    /**< one W×T array for each, NaN where unknown */
} ff_fleet;

/** Where a forecast goes. Any array may be NULL. */
typedef struct ff_forecast {
    size_t size;
    double *charge, *discharge, *energy, *energy_value; /**< W×T; NaN where not solved */
    int *outcome;                                       /**< W, each an ff_outcome */
    double *power_low, *power_high; /**< W×T: the band of net power, as wide as predict.band */
} ff_forecast;

typedef struct ff_model ff_model;

/** Fits every unit. On FF_OK and FF_PARTIAL, `*model` is the caller's to destroy. */
FF_API ff_status ff_fit(const ff_fleet *fleet, const ff_config *config, const ff_hooks *hooks,
                        ff_model **model, ff_error *error);

/** Reads a model file whole; `*model` is the caller's to destroy. Saving obeys run.force.
 * Here and wherever a call reads a model, it may be a table with a row for each unit
 * (docs/registers.md). A table holds no bands of quantiles, so its bands are normal. */
FF_API ff_status ff_model_load(const char *path, ff_model **model, ff_error *error);
FF_API ff_status ff_model_save(const ff_model *model, const char *path, const ff_config *config,
                               ff_error *error);
FF_API ff_status ff_fleet_save(const ff_fleet *fleet, const char *path, const ff_config *config,
                               ff_error *error);

/** How many units there are, the name of one, and the number of the one with a name, or -1. */
FF_API int64_t ff_model_units(const ff_model *model);
FF_API const char *ff_model_unit_name(const ff_model *model, int64_t unit);
FF_API int64_t ff_model_find_unit(const ff_model *model, const char *name);

/** Forecasts any of the model's units, found by name. A fleet with other names must have all the
 * model's units, in the same order. */
FF_API ff_status ff_predict(const ff_model *model, const ff_fleet *fleet, const ff_config *config,
                            const ff_forecast *forecast, ff_error *error);

/** "ok" or a short cause, and the name of the model fitted. NULL for a unit out of range. */
FF_API const char *ff_model_status(const ff_model *model, int64_t unit);
FF_API const char *ff_model_name(const ff_model *model, int64_t unit);

/** "explained", "partial" or "unexplained"; empty for a unit that was not judged. */
FF_API const char *ff_model_fit(const ff_model *model, int64_t unit);

/** A parameter, rating or metric by its name in the model file; NaN if there is none. If `interval`
 * is not NULL it receives the two ends of the 95% interval. */
FF_API double ff_model_value(const ff_model *model, int64_t unit, const char *name,
                             double *interval);
FF_API void ff_model_destroy(ff_model *model);

/* ---- Files: one function for each command. Outputs appear whole or not at all. ---- */

FF_API ff_status ff_fit_file(const char *fleet, const char *model, const ff_config *config,
                             const ff_hooks *hooks, ff_error *error);
FF_API ff_status ff_predict_file(const char *model, const char *fleet, const char *forecast,
                                 const ff_config *config, const ff_hooks *hooks, ff_error *error);

/** `prices` is a fleet file to draw price windows from, or NULL for the built-in ones. */
FF_API ff_status ff_simulate_file(const char *prices, const char *fleet, const ff_config *config,
                                  const ff_hooks *hooks, ff_error *error);

/** A table: CSV, xlsx, or an archive of those. Borrowed for a call. */
typedef struct ff_table {
    const char *name;  /**< its path, or "-" for standard input; with `bytes`, only a name */
    const void *bytes; /**< its content, or NULL to read the file */
    size_t length;
} ff_table;

/** The tables of one call. */
typedef struct ff_tables {
    size_t size;
    const ff_table *table;
    int count;
    const ff_table *price_table; /**< separate tables of prices, joined by time and zone */
    int price_count;
    /** NULL, or an entry for each of `table`, and of `price_table`. Where an entry is not NULL it
     * is that table's content, and the ff_table gives only its name. The columns are read by the
     * rules for CSV, with their names as its header. So a message calls the names line 1 and row 0
     * line 2, times are rounded to seconds, and a column of text may hold numbers or times. */
    const ff_columns *const *columns, *const *price_columns;
} ff_tables;

/** With import.append set, `fleet` may be NULL, and that file is then replaced. */
FF_API ff_status ff_import_tables(const ff_tables *tables, const char *fleet,
                                  const ff_config *config, const ff_hooks *hooks, ff_error *error);

/** Forecasts at the prices of tables. A `forecast` that ends in .csv is a CSV file, and "-"
 * gives the table to `hooks->columns` or `hooks->write`; so too for ff_predict_file, whose `fleet`
 * may also be a table. */
FF_API ff_status ff_predict_tables(const char *model, const ff_tables *tables, const char *forecast,
                                   const ff_config *config, const ff_hooks *hooks, ff_error *error);

/** As ff_import_tables, with lists of paths that end with NULL; `prices` may be NULL. */
FF_API ff_status ff_import_files(const char *const *tables, const char *const *prices,
                                 const char *fleet, const ff_config *config, const ff_hooks *hooks,
                                 ff_error *error);

/** `units` lists the names to show beside the chosen few and ends with NULL; it may be NULL. */
FF_API ff_status ff_report_file(const char *model, const char *fleet, const char *const *units,
                                const char *report, const ff_config *config, const ff_hooks *hooks,
                                ff_error *error);
FF_API ff_status ff_merge_file(const char *model, const ff_config *config, const ff_hooks *hooks,
                               ff_error *error);

/** Using a fitted fleet. Each gives a table to `hooks->columns` or `hooks->write`, and its account
 * to `hooks->note`. `reference`, a model file, and `report`, an HTML file to write, may be NULL. */
FF_API ff_status ff_screen(const char *model, const char *fleet, const char *reference,
                           const char *report, const ff_config *config, const ff_hooks *hooks,
                           ff_error *error);
FF_API ff_status ff_tariff(const char *model, const ff_tables *target, const char *report,
                           const ff_config *config, const ff_hooks *hooks, ff_error *error);
FF_API ff_status ff_clear(const char *model, const ff_tables *market, const char *report,
                          const ff_config *config, const ff_hooks *hooks, ff_error *error);

/** These give a table to `hooks->columns` or `hooks->write`. */
FF_API ff_status ff_export_file(const char *path, const ff_hooks *hooks, ff_error *error);
FF_API ff_status ff_export_total(const char *forecast, const ff_hooks *hooks, ff_error *error);

/** These give text to `hooks->write`. ff_describe with no path describes the machine. */
FF_API ff_status ff_describe(const char *path, const ff_config *config, const ff_hooks *hooks,
                             ff_error *error);
FF_API ff_status ff_describe_keys(const ff_hooks *hooks, ff_error *error);
FF_API ff_status ff_bench(const ff_config *config, const ff_hooks *hooks, ff_error *error);

#ifdef __cplusplus
}
#endif

#endif
