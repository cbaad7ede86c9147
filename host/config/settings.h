/* Every setting. keys.c has the table that names, checks and documents them. */
#ifndef FF_HOST_CONFIG_SETTINGS_H
#define FF_HOST_CONFIG_SETTINGS_H

#include "fleetfit/fleetfit.h"
#include "host/domain/parameter.h"
#include "host/util/text.h"
#include "kernels/model/series.h"
#include "kernels/optimize/job_set.h"

enum { FF_SETTING_BYTES = 1024, FF_MAX_COLUMNS = 96 /* the most that Levenberg-Marquardt fits */ };
enum { FF_METHOD_AUTO, FF_METHOD_INTERIOR };
enum { FF_KKT_AUTO, FF_KKT_CHAIN, FF_KKT_DENSE };
enum { FF_ORDER_AUTO, FF_DAY_FIRST, FF_MONTH_FIRST };
enum { FF_DECIMAL_AUTO, FF_DECIMAL_POINT, FF_DECIMAL_COMMA };
enum { FF_STAMPS_AUTO, FF_STAMPS_START, FF_STAMPS_END };
enum { FF_REPEATS_REFUSE, FF_REPEATS_FIRST, FF_REPEATS_LAST, FF_REPEATS_MEAN };
enum { FF_COUNTERS_AUTO, FF_COUNTERS_ON, FF_COUNTERS_OFF };
enum { FF_TRACK, FF_PEAK };
enum { FF_BY_STEP, FF_BY_UNIT, FF_BY_UNIT_AND_STEP };
#define FF_NO_BOUND 1e30

/* What a column of a table can be for. The role of a column that holds a built-in series is
 * FF_FIRST_VALUE plus the number of that series, whether or not it has a name here. */
typedef enum {
    FF_UNIT,
    FF_TIME,
    FF_DATE,
    FF_HOUR,
    FF_PERIOD,
    FF_END,
    FF_ZONE,
    FF_DIRECTION,
    FF_FIRST_VALUE,
    FF_PRICE_COLUMN = FF_FIRST_VALUE + FF_SERIES_PRICE,
    FF_POWER_COLUMN = FF_FIRST_VALUE + FF_SERIES_POWER,
    FF_CHARGE_COLUMN = FF_FIRST_VALUE + FF_SERIES_CHARGE,
    FF_DISCHARGE_COLUMN = FF_FIRST_VALUE + FF_SERIES_DISCHARGE,
    FF_ENERGY_COLUMN = FF_FIRST_VALUE + FF_SERIES_ENERGY,
    FF_AVAILABLE_COLUMN = FF_FIRST_VALUE + FF_SERIES_AVAILABLE,
    FF_ROLES = FF_FIRST_VALUE + FF_BUILT_IN_SERIES
} ff_role;

typedef char ff_setting[FF_SETTING_BYTES];

typedef struct {
    int count;
    double level[FF_MAX_LEVELS - 1];
} ff_levels;

/* NaN where nothing was said. */
typedef struct {
    double fixed, free, lower, upper, start;
} ff_parameter_setting;

/* Where the value of a key came from. One that a fleet remembers is only a habit: it gives way to
 * what a table says of itself, and it is no mistake if it fits no table. */
typedef enum { FF_BY_DEFAULT, FF_GIVEN, FF_REMEMBERED } ff_origin;
enum { FF_MOST_KEYS = 160 };

struct ff_config {
    unsigned char origin[FF_MOST_KEYS]; /* an ff_origin for each row of the table of keys */
    struct {
        int backend, kkt, isa, gpu_kernel, threads, device, batch_units, force, resume;
        int shard[2];
        uint64_t seed;
        double checkpoint_seconds;
        ff_setting start_from;
    } run;
    struct {
        int kind, candidates, folds, outages;
        int exclusive; /* 0 is automatic; then odd is on, and even is off */
        double margin, offset_prior;
    } model;
    struct {
        int optimizer; /* 0 is automatic; else an ff_optimizer plus 1 */
        int starts, agreements, max_steps, batch_windows, max_windows, intervals;
        double learning_rate, tolerance;
        ff_levels continuation;
    } train;
    struct {
        double tolerance;
        int method, max_rounds;
    } solver;
    struct {
        int width, depth, train_inputs;
    } network;
    struct {
        int units, windows, holdout, steps, mixed_sizes;
        double noise, power;
    } simulate;
    struct {
        double step, window, holdout, keep, interval;
        int hold, counters, as_given, kept_rows;
        ff_setting units;
        int date_order, decimal, stamps, price_stamps, charge_positive, duplicates, power_unit,
            memory, max_unpacked, wide, fill_prices;
        ff_setting timezone, zone, unit, only, loads, encoding, column[FF_ROLES];
        ff_setting frame_timezone;
        ff_setting price_timezone, midnight, price_time_column, price_zone_column, where, rename,
            append, input;
    } import;
    struct {
        double band, recent;
        ff_setting initial_energy;
    } predict;
    struct {
        double rate, slope;
    } screen;
    struct {
        double min, max;
        int goal, blocks;
    } tariff;
    struct {
        ff_setting strategic;
    } clear;
    struct {
        int table;
    } market;
    struct {
        int json;
        double seconds;
    } bench;
    ff_parameter_setting parameter[FF_NAMED];
};

#endif
