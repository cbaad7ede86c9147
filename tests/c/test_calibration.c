/* Habits and bands, from forecasts whose errors are known. */
#include "host/calibration/out_of_fold.h"
#include "host/forecast/expectation.h"
#include "tests/c/plant.h"

enum { DAYS = 120, FOLDS = 4, EVENING = 18 };

static double uniform(plant *p) { return random_between(&p->random, -1.0, 1.0); }
static double timer(int t) { return t == EVENING ? 2.0 : t == 3 ? -2.0 : 0.0; }

/* The forecast is random, and the unit follows it with that share of its power. The rest is a
 * timer. */
static ff_out_of_fold follow(plant *p, double share) {
    double *forecast = numbers((size_t)DAYS * HOURS);
    for (int day = 0; day < DAYS; day++)
        for (int t = 0; t < HOURS; t++) {
            forecast[day * HOURS + t] = uniform(p);
            power_of(p, day)[t] = share * forecast[day * HOURS + t] + (1.0 - share) * timer(t);
        }
    plant_look(p);
    return (ff_out_of_fold){p->batch, &p->layout, &p->stats, forecast, FOLDS};
}

static void a_timer_is_all_habit_and_owes_nothing_to_the_price(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    const ff_out_of_fold o = follow(&p, 0.0);
    assert_true(ff_weigh_habit(&o, true, p.result));
    assert_int_equal(p.result->fit, FF_UNEXPLAINED);
    assert_near(p.result->theta[FF_HABIT_WEIGHT], 1.0, 1e-6);
    for (int t = 0; t < HOURS; t++) {
        assert_near(p.result->habit[t], timer(t), 1e-12);
        assert_near(o.forecast[7 * HOURS + t], timer(t), 1e-5);
    }
    plant_close(&p);
}

static void the_weight_is_the_share_that_the_forecast_misses(void **state) {
    (void)state;
    for (int tenths = 3; tenths <= 10; tenths += 7) {
        plant p;
        plant_open(&p, DAYS, -1);
        const double share = 0.1 * tenths;
        const ff_out_of_fold o = follow(&p, share);
        assert_true(ff_weigh_habit(&o, true, p.result));
        assert_int_equal(p.result->fit, FF_PARTLY_EXPLAINED);
        /* Least squares: the forecast has a mean square of 1/3, and the habit of (1 - share)² / 3.
         */
        const double rest = 1.0 - share;
        assert_near(p.result->theta[FF_HABIT_WEIGHT], (rest + rest * rest) / (1.0 + rest * rest),
                    0.03);
        plant_close(&p);
    }
}

static void a_weight_that_the_user_holds_is_kept(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    const ff_out_of_fold o = follow(&p, 0.0);
    p.stats.held[FF_HABIT_WEIGHT] = 0.25;
    assert_true(ff_weigh_habit(&o, true, p.result));
    assert_true(p.result->theta[FF_HABIT_WEIGHT] == 0.25);
    assert_int_equal(p.result->interval[FF_HABIT_WEIGHT].evidence, FF_FIXED);
    plant_close(&p);
}

static void the_last_two_weeks_are_half_of_a_habit(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    const ff_out_of_fold o = follow(&p, 0.0);
    for (int day = DAYS - 14; day < DAYS; day++)
        power_of(&p, day)[EVENING] = 0.0;
    assert_true(ff_weigh_habit(&o, true, p.result));
    assert_near(p.result->habit[EVENING], 0.5 * timer(EVENING), 0.01);
    plant_close(&p);
}

typedef struct {
    double low, high;
} ends;

/* The 80% band at hour t. */
static ends band_at(plant *p, int t, double forecast) {
    const ff_band_width width = ff_band_width_of(0.8);
    double charge[HOURS] = {0}, discharge[HOURS] = {0}, low[HOURS], high[HOURS], sd[HOURS];
    discharge[t] = forecast;
    ff_band_of_window(&p->staged, p->result, &width, 0, charge, discharge,
                      (ff_band){low, high, sd});
    return (ends){low[t], high[t]};
}

/* The share of fresh errors at hour t, of that size, that fall within the 80% band. */
static double coverage(plant *p, int t, double forecast, double size) {
    const ends band = band_at(p, t, forecast);
    return (fmin(band.high - forecast, size) - fmax(band.low - forecast, -size)) / (2.0 * size);
}

static void a_band_follows_the_hour_when_the_errors_do(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    const ff_out_of_fold o = follow(&p, 0.0);
    for (int day = 0; day < DAYS; day++)
        for (int t = 0; t < HOURS; t++) {
            o.forecast[day * HOURS + t] *= 1e-3;
            power_of(&p, day)[t] = (t >= 12 ? 1.0 : 0.1) * uniform(&p);
        }
    assert_true(ff_fit_band(&o, p.result));
    p.result->theta[FF_POWER_MAX] = 10.0;
    assert_true(p.result->has_band && p.result->extras->band.time_weight == 1.0);
    assert_near(p.result->metric.error_sd, sqrt((1.0 + 0.01) / 6.0), 0.02);
    double mean = 0.0;
    for (int t = 0; t < HOURS; t++) {
        const double covered = coverage(&p, t, 0.0, t >= 12 ? 1.0 : 0.1);
        assert_near(covered, 0.8, 0.12);
        mean += covered / HOURS;
    }
    assert_near(mean, 0.8, 0.025);
    plant_close(&p);
}

static void a_band_follows_the_forecast_when_the_errors_do(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    const ff_out_of_fold o = follow(&p, 1.0);
    for (int at = 0; at < DAYS * HOURS; at++) {
        const bool busy = o.forecast[at] > 0.0;
        o.forecast[at] = busy ? 5.0 + 1e-3 * o.forecast[at] : 1e-3 * o.forecast[at];
        power_of(&p, 0)[at] = o.forecast[at] + (busy ? 2.0 : 0.1) * uniform(&p);
    }
    assert_true(ff_fit_band(&o, p.result));
    p.result->theta[FF_POWER_MAX] = 10.0;
    assert_true(p.result->extras->band.time_weight == 0.0);
    assert_near(coverage(&p, EVENING, 5.0007, 2.0), 0.8, 0.06);
    assert_near(coverage(&p, EVENING, -0.0007, 0.1), 0.8, 0.06);

    /* No band reaches past what the unit can do. */
    p.result->theta[FF_POWER_MAX] = 5.5;
    assert_true(band_at(&p, EVENING, 5.0007).high == 5.5);
    plant_close(&p);
}

/* An exact schedule rests at zero or at full power for many steps. */
static void a_band_holds_its_share_of_equal_forecasts(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    const ff_out_of_fold o = follow(&p, 1.0);
    for (int at = 0; at < DAYS * HOURS; at++) {
        o.forecast[at] = 5.0 * round(0.7 * o.forecast[at]);
        power_of(&p, 0)[at] = o.forecast[at] + uniform(&p);
    }
    assert_true(ff_fit_band(&o, p.result));
    p.result->theta[FF_POWER_MAX] = 10.0;
    assert_near(coverage(&p, EVENING, 0.0, 1.0), 0.8, 0.03);
    assert_near(coverage(&p, EVENING, 5.0, 1.0), 0.8, 0.05);
    plant_close(&p);
}

/* The readings are made to depend on the rounding, which another solver would not repeat. */
static void forecasts_that_differ_by_rounding_are_one_group(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    const ff_out_of_fold o = follow(&p, 1.0);
    for (int at = 0; at < DAYS * HOURS; at++)
        o.forecast[at] *= 1e-10;
    assert_true(ff_fit_band(&o, p.result));
    const ff_band_table *table = &p.result->extras->band;
    for (int knot = 0; knot < FF_BAND_KNOTS; knot++)
        for (int i = 0; i < FF_BAND_LEVELS; i++)
            assert_near(table->by_forecast[knot][i], 2.0 * ff_band_levels[i] - 1.0, 0.05);
    plant_close(&p);
}

/* Each group is uniform over its own share of the range, so any run of groups is uniform too. */
static void tied_knots_of_a_stored_table_are_pooled(void **state) {
    (void)state;
    const double knots[FF_BAND_KNOTS] = {-1.0, -0.3, -3.6e-11, 1.1e-11, 7.8e-11, 0.1, 0.5, 1.0};
    const double *edges = ff_band_edges;
    for (int power = -6; power <= 6; power += 6) {
        const double rating = pow(10.0, power);
        ff_band_table table = {0};
        for (int k = 0; k < FF_BAND_KNOTS; k++) {
            table.knot[k] = rating * knots[k];
            for (int i = 0; i < FF_BAND_LEVELS; i++)
                table.by_forecast[k][i] =
                    rating * (edges[k] + ff_band_levels[i] * (edges[k + 1] - edges[k]));
        }
        double quantile[FF_BAND_LEVELS];
        for (int side = -1; side <= 1; side++) {
            ff_band_quantiles(&table, side * 1e-9 * rating, 0, quantile);
            for (int i = 0; i < FF_BAND_LEVELS; i++)
                assert_near(quantile[i] / rating,
                            edges[2] + ff_band_levels[i] * (edges[5] - edges[2]), 0.005);
        }
        ff_band_quantiles(&table, 1e-6 * rating, 0, quantile);
        assert_near(quantile[0] / rating, table.by_forecast[4][0] / rating, 1e-4);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(a_timer_is_all_habit_and_owes_nothing_to_the_price),
                                       TEST(the_weight_is_the_share_that_the_forecast_misses),
                                       TEST(a_weight_that_the_user_holds_is_kept),
                                       TEST(the_last_two_weeks_are_half_of_a_habit),
                                       TEST(a_band_follows_the_hour_when_the_errors_do),
                                       TEST(a_band_follows_the_forecast_when_the_errors_do),
                                       TEST(a_band_holds_its_share_of_equal_forecasts),
                                       TEST(forecasts_that_differ_by_rounding_are_one_group),
                                       TEST(tied_knots_of_a_stored_table_are_pooled)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
