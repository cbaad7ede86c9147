#include "host/io/model_table.h"

#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/io/h5.h"
#include "host/util/hooks.h"

bool ff_is_model_table(const char *path) {
    struct stat about;
    return path && stat(path, &about) == 0 && S_ISREG(about.st_mode) && access(path, R_OK) == 0 &&
           H5Fis_hdf5(path) <= 0;
}

static int word_or(const ff_register *table, int64_t row, int field, int usual) {
    const double word = ff_register_cell(table, row, field);
    return isnan(word) ? usual : (int)word;
}

/* With only its range known, a store runs from empty to that range. */
static void values_of(const ff_register *table, int64_t row, double theta[FF_KNOWN]) {
    ff_register_known(table, row, theta);
    if (!isnan(theta[FF_KNOWN_RANGE]))
        theta[FF_ENERGY_MAX] = theta[FF_KNOWN_RANGE];
    for (int k = 0; k < FF_NAMED; k++)
        theta[k] = isnan(theta[k]) ? ff_parameters[k].fallback : theta[k];
}

/* A rating that the values do not settle, or -1. */
static int lacking_rating(const double *theta) {
    static const struct {
        int parameter, rating;
    } needs[] = {{FF_CHARGE_MAX, FF_CHARGE_MW},
                 {FF_DISCHARGE_MAX, FF_DISCHARGE_MW},
                 {FF_ENERGY_MAX, FF_ENERGY_MWH},
                 {FF_CHARGE_EFFICIENCY, FF_ROUND_TRIP},
                 {FF_DISCHARGE_EFFICIENCY, FF_ROUND_TRIP}};
    for (int i = 0; i < FF_COUNT(needs); i++)
        if (isnan(ff_parameter_in_force(theta, needs[i].parameter)))
            return needs[i].rating;
    return -1;
}

static bool has_other_cost(const ff_register *table, int64_t row) {
    return ff_models[word_or(table, row, FF_FIELD_MODEL, FF_QUADRATIC)].cost != FF_COST_QUADRATIC;
}

/* The status that `export` wrote, or the one that a row has whatever its values. */
static ff_unit_status written_status(const ff_register *table, int64_t row) {
    const int status = word_or(table, row, FF_FIELD_STATUS, FF_UNIT_OK);
    return status != FF_UNIT_OK         ? (ff_unit_status)status
           : has_other_cost(table, row) ? FF_UNIT_NEEDS_MODEL_FILE
                                        : FF_UNIT_OK;
}

static ff_unit_status status_of(const ff_register *table, int64_t row, const double *theta) {
    const ff_unit_status written = written_status(table, row);
    return written != FF_UNIT_OK                 ? written
           : lacking_rating(theta) >= 0          ? FF_UNIT_INCOMPLETE
           : ff_parameter_impossible(theta) >= 0 ? FF_UNIT_IMPOSSIBLE
           : theta[FF_HABIT_WEIGHT] > 0.0 && !ff_register_habit(table, row)
               ? FF_UNIT_NEEDS_MODEL_FILE
               : FF_UNIT_OK;
}

/* A model has one step, one window and one clock, so every row that gives one must give the same.
 */
static ff_status find_shared(const ff_register *table, int field, double least, double most,
                             double *shared, ff_error *error) {
    for (int64_t row = 0; row < (int64_t)table->names.count; row++) {
        const double value = ff_register_cell(table, row, field);
        if (isnan(value))
            continue;
        if (value < least || value > most || (!isnan(*shared) && value != *shared))
            return FF_REFUSE(error,
                             "%s, line %" PRId64
                             ": %s is %g, which is out of range or unlike an earlier row's; give "
                             "every row the same, or leave it blank",
                             table->path, ff_register_line(table, row), ff_field_name(field),
                             value);
        *shared = value;
    }
    return FF_OK;
}

static ff_status lay_out(const ff_register *table, ff_layout *layout, ff_error *error) {
    double hours = NAN, steps = NAN, by_clock = NAN;
    FF_TRY(find_shared(table, FF_FIELD_STEP_HOURS, 1e-6, 1e6, &hours, error));
    FF_TRY(find_shared(table, FF_FIELD_WINDOW_STEPS, 1.0, FF_MAX_STEPS, &steps, error));
    FF_TRY(find_shared(table, FF_FIELD_BY_CLOCK, 0.0, 1.0, &by_clock, error));
    ff_layout_init(layout, NULL);
    layout->step_hours = isnan(hours) ? 0.0 : hours;
    layout->window_steps = isnan(steps) ? 0 : (int64_t)steps;
    layout->by_clock = by_clock > 0.0;
    layout->day_bins = table->day_bins;
    ff_format(layout->timezone, sizeof layout->timezone, "%s", table->timezone);
    for (int k = 0; k < FF_NAMED; k++)
        layout->shown[k] =
            (char)(ff_parameter_is(k, FF_IN_EVERY_MODEL_FILE) || table->slot[k] || table->knows[k]);
    return FF_OK;
}

ff_status ff_model_table_open(ff_register *table, const char *path, ff_layout *layout,
                              ff_error *error) {
    ff_error cause = {0};
    const ff_status status = ff_register_open(table, path, NULL, NULL, &cause);
    bool has_values = false;
    for (int quantity = 0; quantity < FF_QUANTITIES; quantity++)
        has_values |= table->slot[quantity] != 0;
    if (status != FF_FAILED && !has_values && (status == FF_OK || !table->is_table))
        return FF_REFUSE(error,
                         "%s is not an HDF5 file, unless its first bytes are damaged, nor a table "
                         "with the column 'unit' and columns of ratings or parameters; 'fleetfit "
                         "import' makes a fleet from CSV, and 'fleetfit fit' a model from that",
                         path);
    if (status == FF_BAD_INPUT && table->has_times)
        return FF_REFUSE(error,
                         "%s is not an HDF5 file; if it holds readings, 'fleetfit import' makes "
                         "one from it. If it is a table of units, see %.700s",
                         path, cause.message);
    return status == FF_OK ? lay_out(table, layout, error)
                           : FF_FAIL(error, status, "%s", cause.message);
}

static void read_row(const ff_register *table, const ff_layout *layout, int64_t row,
                     ff_result *result) {
    double theta[FF_KNOWN];
    values_of(table, row, theta);
    const int model = word_or(table, row, FF_FIELD_MODEL, FF_QUADRATIC);
    ff_result_clear(layout, result, status_of(table, row, theta),
                    model == FF_GENERAL ? FF_QUADRATIC : (ff_model_kind)model);
    ff_make_printable(ff_format(result->zone, FF_ZONE_BYTES, "%s", ff_register_zone(table, row)));
    for (int m = 0; m < FF_METRICS; m++)
        ff_metric_set(&result->metric, ff_metric_table[m],
                      ff_register_cell(table, row, FF_FIELD_METRIC + m));
    if (!ff_result_ok(result))
        return;
    result->fit = (ff_verdict)word_or(table, row, FF_FIELD_FIT, FF_NOT_JUDGED);
    for (int k = 0; k < FF_NAMED; k++) {
        const int evidence = word_or(table, row, FF_FIELD_EVIDENCE + k, -1);
        result->theta[k] = theta[k];
        result->interval[k] = evidence < 0
                                  ? (ff_confidence){theta[k], theta[k], FF_FIXED}
                                  : (ff_confidence){ff_register_cell(table, row, FF_FIELD_LOW + k),
                                                    ff_register_cell(table, row, FF_FIELD_HIGH + k),
                                                    (ff_evidence)evidence};
    }
    if (ff_result_has_habit(layout, result))
        memcpy(result->habit, ff_register_habit(table, row),
               (size_t)layout->day_bins * sizeof *result->habit);
}

ff_status ff_model_table_read(const ff_register *table, const ff_layout *layout, int64_t first,
                              ff_results *results, ff_error *error) {
    ff_names_clear(&results->names);
    for (int i = 0; i < results->count; i++) {
        const char *name = ff_name(&table->names, (size_t)(first + i));
        read_row(table, layout, first + i, &results->unit[i]);
        if (!ff_names_add(&results->names, name, strlen(name)))
            return FF_NO_MEMORY(error);
    }
    return FF_OK;
}

bool ff_model_table_has_errors(const ff_register *table) {
    return table->slot[FF_FIELD_METRIC + offsetof(ff_metrics, error_sd) / sizeof(double)] != 0;
}

void ff_model_table_remark(const ff_register *table, const ff_hooks *hooks) {
    const char *lines = ff_text_string(&table->remarks);
    for (ff_span line; ff_list_next(&lines, "\n", &line, NULL);)
        ff_note(hooks, "warning: %.*s", (int)line.length, line.text);
}

typedef enum { LACKS_RATING, LACKS_NETWORK, LACKS_HABIT, LACKS_BAND, LACKS_GRID, LACKS } lack;

/* What the table does not hold of a row, one bit each. */
static unsigned lacks_of(const ff_register *table, int64_t row, const double *theta) {
    const ff_unit_status status = status_of(table, row, theta);
    const int fit = word_or(table, row, FF_FIELD_FIT, FF_NOT_JUDGED);
    if (word_or(table, row, FF_FIELD_STATUS, FF_UNIT_OK) != FF_UNIT_OK)
        return 0;
    if (status == FF_UNIT_NEEDS_MODEL_FILE)
        return 1u << (has_other_cost(table, row) ? LACKS_NETWORK : LACKS_HABIT);
    if (status != FF_UNIT_OK)
        return status == FF_UNIT_INCOMPLETE ? 1u << LACKS_RATING : 0;
    const bool was_fitted = !isnan(ff_register_cell(table, row, FF_FIELD_MODEL));
    return (fit == FF_PARTLY_EXPLAINED || fit == FF_UNEXPLAINED ? 1u << LACKS_BAND : 0) |
           (was_fitted && !table->slot[FF_FIELD_STEP_HOURS] ? 1u << LACKS_GRID : 0);
}

void ff_model_table_warn(const ff_register *table, const ff_hooks *hooks) {
    static const char *const words[LACKS] = {
        [LACKS_RATING] = "unit[s] lack[s|] a required value, and [is|are] left out; fill in ",
        [LACKS_NETWORK] = "unit[s] [has|have] a learned cost, which a table cannot hold, and "
                          "[is|are] left out; use the model file",
        [LACKS_HABIT] = "unit[s] [has|have] a habit_weight but no habit, and [is|are] left out; "
                        "use the model file, or set habit_weight to 0",
        [LACKS_BAND] = "unit[s] [has|have] a band of quantiles that a table cannot hold, so "
                       "[its|their] errors are taken to be normal; the model file has the bands",
        [LACKS_GRID] = "unit[s] lack[s|] the step, window and time zone of [its|their] fit; give "
                       "--step, --window and --timezone with a table of prices"};
    int64_t count[LACKS] = {0}, first[LACKS] = {0};
    double theta[FF_KNOWN];
    ff_model_table_remark(table, hooks);
    for (int64_t row = 0; row < (int64_t)table->names.count; row++) {
        values_of(table, row, theta);
        const unsigned lacks = lacks_of(table, row, theta);
        for (int kind = 0; kind < LACKS; kind++)
            if (ff_has_bit(lacks, kind) && count[kind]++ == 0)
                first[kind] = row;
    }
    for (int kind = 0; kind < LACKS; kind++) {
        if (count[kind] == 0)
            continue;
        values_of(table, first[kind], theta);
        ff_note(hooks, "warning: %s, line %" PRId64 "%s: %s%s", table->path,
                ff_register_line(table, first[kind]), count[kind] > 1 ? " and others" : "",
                FF_COUNTED(count[kind], words[kind]),
                kind == LACKS_RATING ? ff_ratings[lacking_rating(theta)].name : "");
    }
}

/* Limits that are relative to a window's start keep their proportion about it. */
static void place_range(double range, const double *own, double *theta) {
    const double floor = own[FF_ENERGY_MIN], span = own[FF_ENERGY_MAX] - floor;
    theta[FF_ENERGY_MIN] = floor >= 0.0                   ? floor
                           : span > 0.0 && isfinite(span) ? range * floor / span
                                                          : 0.0;
    theta[FF_ENERGY_MAX] = theta[FF_ENERGY_MIN] + range;
}

void ff_model_table_refer(const ff_register *table, const ff_layout *layout, int64_t row,
                          ff_result *result) {
    const ff_unit_status status = row < 0 ? FF_UNIT_UNKNOWN : written_status(table, row);
    if (status != FF_UNIT_OK || !ff_result_ok(result)) {
        ff_result_clear(layout, result, status == FF_UNIT_OK ? result->status : status, FF_PLANT);
        return;
    }
    double known[FF_KNOWN], own[FF_NAMED], *theta = result->theta;
    ff_register_known(table, row, known);
    memcpy(own, theta, sizeof own);
    if (!isnan(known[FF_KNOWN_RANGE]))
        place_range(known[FF_KNOWN_RANGE], own, known);
    for (int k = 0; k < FF_NAMED; k++) {
        const int shared = ff_parameters[k].overrides;
        const bool is_required = isnan(ff_parameters[shared < 0 ? k : shared].fallback) ||
                                 (k == FF_ENERGY_MIN && isnan(known[FF_ENERGY_MAX]));
        theta[k] = !isnan(known[k])                       ? known[k]
                   : shared >= 0 && !isnan(known[shared]) ? NAN
                   : is_required || table->slot[k]        ? own[k]
                                                          : ff_parameters[k].fallback;
    }
    theta[FF_HABIT_WEIGHT] = 0.0; /* a price taker has no habit */
    if (ff_parameter_impossible(theta) >= 0)
        result->status = FF_UNIT_IMPOSSIBLE;
}
