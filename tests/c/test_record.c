/* What is read off a record without a model: ratings, outages and glitches. */
#include "host/record/outages.h"
#include "host/record/seen_ratings.h"
#include "tests/c/plant.h"

enum { DAYS = 60 };
#define EFFICIENCY 0.9
#define CHARGE_MW 2.5
#define CAPACITY (4 * CHARGE_MW * EFFICIENCY)
#define DISCHARGE_MW (CAPACITY * EFFICIENCY / 4)

/* Each day it fills in four hours from 01:00, and empties in four from 17:00. */
static void cycle(const plant *p, int first, int end, double share) {
    for (int day = first; day < end; day++)
        for (int t = 0; t < 4; t++) {
            power_of(p, day)[1 + t] = -share * CHARGE_MW;
            power_of(p, day)[17 + t] = share * DISCHARGE_MW;
        }
}

static ff_seen_ratings ratings_of(plant *p) {
    ff_seen_ratings seen;
    plant_look(p);
    assert_true(ff_see_ratings(&p->stats, &seen));
    return seen;
}

static double capacity_of(const ff_seen_ratings *seen) {
    return seen->value[FF_ENERGY_MAX] - seen->value[FF_ENERGY_MIN];
}

static void a_daily_cycle_shows_every_rating(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    cycle(&p, 0, DAYS, 1.0);
    const ff_seen_ratings seen = ratings_of(&p);
    assert_near(seen.value[FF_CHARGE_MAX], CHARGE_MW, 1e-12);
    assert_near(seen.value[FF_DISCHARGE_MAX], DISCHARGE_MW, 1e-12);
    assert_near(seen.out_over_in, EFFICIENCY * EFFICIENCY, 1e-12);
    assert_near(seen.value[FF_EFFICIENCY], EFFICIENCY, 0.002);
    assert_near(capacity_of(&seen), CAPACITY, 0.01 * CAPACITY);
    assert_int_equal(seen.interval[FF_CHARGE_MAX].evidence, FF_MEASURED);
    assert_int_equal(seen.interval[FF_EFFICIENCY].evidence, FF_MEASURED);
    assert_int_equal(seen.interval[FF_ENERGY_MAX].evidence, FF_MEASURED);
    assert_false(seen.unbalanced);
    plant_close(&p);
}

static void a_meter_of_stored_energy_places_the_limits(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, FF_SERIES_ENERGY);
    cycle(&p, 0, DAYS, 1.0);
    for (int day = 0; day < DAYS; day++) {
        double energy = p.batch->series[FF_SERIES_INITIAL_ENERGY][day] = 1.0;
        for (int t = 0; t < HOURS; t++) {
            const double power = power_of(&p, day)[t];
            energy -= power < 0.0 ? power * EFFICIENCY : power / EFFICIENCY;
            ff_batch_values(p.batch, FF_SERIES_ENERGY, day)[t] = energy;
        }
    }
    const ff_seen_ratings seen = ratings_of(&p);
    assert_near(seen.value[FF_ENERGY_MIN], 1.0, 1e-9);
    assert_near(seen.value[FF_ENERGY_MAX], 1.0 + CAPACITY, 1e-9);
    plant_close(&p);
}

static void a_limit_that_is_seldom_reached_is_only_a_lower_bound(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    cycle(&p, 0, DAYS, 0.5);
    cycle(&p, 10, 12, 1.0);
    const ff_seen_ratings seen = ratings_of(&p);
    assert_near(seen.value[FF_CHARGE_MAX], CHARGE_MW, 1e-12);
    assert_int_equal(seen.interval[FF_CHARGE_MAX].evidence, FF_AT_LEAST);
    assert_true(seen.interval[FF_CHARGE_MAX].high == INFINITY);
    plant_close(&p);
}

static void a_plant_that_gives_more_than_it_takes_is_unbalanced(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    cycle(&p, 0, DAYS, 1.0);
    for (int day = 0; day < DAYS; day++)
        power_of(&p, day)[1] = power_of(&p, day)[2] = 0.0;
    const ff_seen_ratings seen = ratings_of(&p);
    assert_true(seen.unbalanced);
    assert_near(seen.out_over_in, 2.0 * EFFICIENCY * EFFICIENCY, 1e-12);
    assert_below(seen.value[FF_EFFICIENCY], 1.0);
    assert_int_equal(seen.interval[FF_EFFICIENCY].evidence, FF_UNDETERMINED);
    assert_int_equal(seen.interval[FF_ENERGY_MAX].evidence, FF_UNDETERMINED);
    plant_close(&p);
}

static void a_view_of_the_past_shows_nothing_of_later_days(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    cycle(&p, 0, 40, 1.0);
    cycle(&p, 40, DAYS, 3.0);
    const ff_timeline all = ff_unit_timeline(p.batch, 0);
    const double today = ff_timeline_start(all, 40);
    ff_seen_ratings seen;
    plant_look_at(&p, ff_timeline_between(all, today - 30.0 * FF_DAY, today));
    assert_true(ff_see_ratings(&p.stats, &seen));
    assert_int_equal(p.stats.training.count, 30);
    assert_near(seen.value[FF_CHARGE_MAX], CHARGE_MW, 1e-12);
    assert_near(ratings_of(&p).value[FF_CHARGE_MAX], 3.0 * CHARGE_MW, 1e-12);
    plant_close(&p);
}

static void find_outages(plant *p) {
    unsigned char *left_out = scrap((size_t)p->batch->windows, HOURS);
    plant_look(p);
    assert_true(ff_detect_outages(p->stats.training, left_out));
    p->result->theta[FF_POWER_MAX] = CHARGE_MW;
    ff_list_outages(p->stats.training, 0, left_out, p->result);
}

static void a_derating_and_a_glitch_are_found_and_dated(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    cycle(&p, 0, DAYS, 1.0);
    find_outages(&p);
    assert_int_equal(p.result->outages, 0);
    assert_true(p.result->metric.glitches == 0.0);

    cycle(&p, 20, 30, 0.5);
    power_of(&p, 45)[10] = 50.0;
    find_outages(&p);
    assert_int_equal(p.result->outages, 1);
    assert_true(p.result->metric.glitches == 1.0 && p.result->metric.outage_windows == 10.0);
    const ff_outage *outage = p.result->extras->outage;
    assert_near(outage->available, 0.5, 1e-12);
    /* From the end of the last full discharge to the first full charge. */
    assert_near(outage->start, FIRST_MIDNIGHT + 19.0 * FF_DAY + 21 * 3600.0, 1e-3);
    assert_near(outage->end, FIRST_MIDNIGHT + 30.0 * FF_DAY + 3600.0, 1e-3);
    plant_close(&p);
}

static void declared_availability_is_not_second_guessed(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, FF_SERIES_AVAILABLE);
    cycle(&p, 0, DAYS, 1.0);
    cycle(&p, 20, 30, 0.5);
    find_outages(&p);
    assert_int_equal(p.result->outages, 1);
    ff_batch_values(p.batch, FF_SERIES_AVAILABLE, 20)[0] = 0.5;
    find_outages(&p);
    assert_int_equal(p.result->outages, 0);
    plant_close(&p);
}

static void only_the_longest_outages_are_kept(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    cycle(&p, 0, DAYS, 1.0);
    for (int i = 0; i < 10; i++)
        cycle(&p, 5 * i + 1, 5 * i + (i == 2 || i == 7 ? 2 : 3), 0.0);
    find_outages(&p);
    assert_int_equal(p.result->outages, FF_OUTAGES_KEPT);
    assert_true(p.result->metric.outage_windows == 18.0);
    for (int i = 0; i < FF_OUTAGES_KEPT; i++) {
        const ff_outage *outage = &p.result->extras->outage[i];
        assert_true(outage->last_window == outage->first_window + 1.0);
        assert_true(i == 0 || outage->start > outage[-1].end);
    }
    plant_close(&p);
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(a_daily_cycle_shows_every_rating),
                                       TEST(a_meter_of_stored_energy_places_the_limits),
                                       TEST(a_limit_that_is_seldom_reached_is_only_a_lower_bound),
                                       TEST(a_plant_that_gives_more_than_it_takes_is_unbalanced),
                                       TEST(a_view_of_the_past_shows_nothing_of_later_days),
                                       TEST(a_derating_and_a_glitch_are_found_and_dated),
                                       TEST(declared_availability_is_not_second_guessed),
                                       TEST(only_the_longest_outages_are_kept)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
