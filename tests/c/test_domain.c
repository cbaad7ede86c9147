/* The tables of series and parameters, and what follows them: hashes, subsets, timelines and the
 * rollout. Loops run over the tables, so a new row is tested as soon as it is written. */
#include "host/checkpoint/content_hash.h"
#include "host/forecast/rollout.h"
#include "host/record/subset.h"
#include "tests/c/plant.h"

enum { DAYS = 10 };

static void every_row_of_both_tables_is_complete(void **state) {
    (void)state;
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++) {
        const ff_series_info *row = &ff_built_in_series[series];
        assert_true(row->name && row->path && row->unit);
        assert_int_equal(ff_series_find(row->name), series);
    }
    for (int k = 0; k < FF_NAMED; k++) {
        const ff_parameter_info *row = &ff_parameters[k];
        assert_true(row->name && row->unit && row->help);
        assert_int_equal(ff_parameter_find(row->name), k);
        assert_true(row->least <= row->lower && row->lower < row->upper && row->upper <= row->most);
        if (ff_parameter_is(k, FF_HAS_NO_DERIVATIVE))
            assert_int_equal(row->fitted_by, 0);
        else
            assert_true(row->start.step > 0.0 && row->start.low < row->start.high);
    }
}

/* Gives the plant every built-in series but charge and discharge, and an input, all of them filled.
 */
static void fill_every_series(plant *p, ff_inputs *inputs) {
    ff_batch *batch = p->batch;
    assert_int_equal(ff_inputs_add(inputs, "load", NULL), FF_OK);
    for (int series = 0; series < FF_BUILT_IN_SERIES; series++)
        batch->info.has[series] = true;
    ff_set_channels(&batch->info, 1);
    batch->info.inputs = inputs->count;
    batch->info.input = inputs->row;
    assert_int_equal(ff_batch_resize(batch, 1, DAYS, NULL), FF_OK);
    assert_true(ff_names_add(&batch->names, "plant", 5));
    for (int series = 0; series < ff_series_count(&batch->info); series++)
        for (int at = 0; ff_has_series(&batch->info, series) && series != FF_SERIES_HOLDOUT &&
                         at < DAYS * ff_series_width(&batch->info, series);
             at++)
            ff_batch_series(batch, series)[at] = random_between(&p->random, 0.1, 0.9);
}

static void the_hash_sees_the_first_and_last_value_of_every_series(void **state) {
    (void)state;
    plant p;
    ff_inputs inputs = {0};
    plant_open(&p, DAYS, -1);
    fill_every_series(&p, &inputs);
    const uint64_t hash = ff_content_hash(p.batch);
    int changes = 0;
    for (int series = 0; series < ff_series_count(&p.batch->info); series++)
        for (int end = 0; ff_has_series(&p.batch->info, series) && end < 2; end++, changes++) {
            double *value = ff_batch_series(p.batch, series) +
                            end * (DAYS * ff_series_width(&p.batch->info, series) - 1);
            const double kept = *value;
            *value = 1.0;
            assert_true(ff_content_hash(p.batch) != hash);
            *value = kept;
        }
    assert_int_equal(changes, 2 * (FF_BUILT_IN_SERIES - 2 + 1));
    assert_true(ff_content_hash(p.batch) == hash);
    ff_inputs_free(&inputs);
    plant_close(&p);
}

static void a_subset_aggregates_each_series_by_its_row(void **state) {
    (void)state;
    plant p;
    ff_inputs inputs = {0};
    plant_open(&p, DAYS, -1);
    fill_every_series(&p, &inputs);
    const ff_batch *whole = p.batch;
    const int load = FF_BUILT_IN_SERIES;
    unsigned char *left_out = scrap(DAYS, HOURS);
    left_out[0] = 1;
    whole->series[FF_SERIES_AVAILABLE][0] = ff_batch_series(whole, load)[1] = NAN;
    plant_look(&p);
    ff_subset subset;
    const ff_subset_plan plan = {{&(int){0}, 1}, left_out, .coarsening = 2};
    assert_int_equal(ff_subset_open(&subset, &p.staged, &p.stats, &plan, NULL), FF_OK);
    const ff_batch *part = &subset.staged.batch;
    assert_int_equal(part->info.steps, HOURS / 2);
    const double *price = whole->series[FF_SERIES_PRICE];
    assert_near(*part->series[FF_SERIES_PRICE], 0.5 * (price[0] + price[1]), 1e-15);
    assert_near(*part->series[FF_SERIES_POWER], whole->series[FF_SERIES_POWER][1], 1e-15);
    assert_near(*part->series[FF_SERIES_ENERGY], whole->series[FF_SERIES_ENERGY][1], 1e-15);
    assert_near(*part->series[FF_SERIES_AVAILABLE],
                0.5 * (1.0 + whole->series[FF_SERIES_AVAILABLE][1]), 1e-15);
    assert_near(*ff_batch_series(part, load), *ff_batch_series(whole, load), 1e-15);
    assert_near(ff_batch_start(part, DAYS - 1), ff_batch_start(whole, DAYS - 1), 1e-15);
    assert_ptr_equal(subset.staged.windows.inputs, part->inputs); /* a CPU is its own device */
    ff_subset_close(&subset);
    ff_inputs_free(&inputs);
    plant_close(&p);
}

static void an_input_needs_a_name_of_its_own(void **state) {
    (void)state;
    static const char *const refused[] = {"",
                                          ".",
                                          "a/b",
                                          "load",
                                          "Price",
                                          "\xff",
                                          "a_name_that_is_far_too_long_for_a_dataset_to_have"};
    ff_inputs inputs = {0};
    assert_int_equal(ff_inputs_add(&inputs, "load", NULL), FF_OK);
    for (int i = 0; i < FF_COUNT(refused); i++)
        assert_int_equal(ff_inputs_add(&inputs, refused[i], NULL), FF_BAD_INPUT);
    assert_int_equal(inputs.count, 1);
    assert_string_equal(inputs.row->path, "/window/input/load");
    ff_inputs_free(&inputs);
}

static void a_view_goes_by_dates_and_copies_nothing(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    for (int day = 5; day < DAYS; day++) /* a week is missing */
        p.batch->series[FF_SERIES_START][day] += 7.0 * FF_DAY;
    const ff_timeline all = ff_unit_timeline(p.batch, 0);
    const double today = ff_timeline_start(all, 7);
    const ff_timeline past = ff_timeline_between(all, today - 10.0 * FF_DAY, today);
    assert_ptr_equal(past.window, all.window + 4);
    assert_int_equal(past.count, 3);
    assert_int_equal(ff_timeline_between(all, today - 10.0 * FF_DAY, today - 1.0).count, 2);
    assert_int_equal(ff_timeline_between(all, today + 1.0, today + 2.0).count, 0);
    assert_int_equal(ff_timeline_between(all, -INFINITY, INFINITY).count, DAYS);
    assert_true(ff_timeline_follows_on(all, 4) && !ff_timeline_follows_on(all, 5));
    for (int folds = 1; folds <= DAYS; folds++)
        for (int i = 0; i < DAYS; i++) {
            const int fold = ff_fold_of(all, folds, i);
            assert_in_range(i, ff_fold_start(all, folds, fold),
                            ff_fold_start(all, folds, fold + 1) - 1);
        }
    plant_close(&p);
}

static void a_timeline_knows_how_its_windows_lie(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    const ff_timeline all = ff_unit_timeline(p.batch, 0);
    double *start = p.batch->series[FF_SERIES_START];
    assert_int_equal(ff_timeline_chronology(all), FF_SEPARATE);
    start[DAYS - 1] -= 3600.0; /* the clocks may have gone forward, */
    assert_int_equal(ff_timeline_chronology(all), FF_SEPARATE);
    p.batch->info.has[FF_SERIES_OWN_STEPS] = true; /* but then this fleet would say so */
    assert_int_equal(ff_timeline_chronology(all), FF_OVERLAPPING);
    p.batch->series[FF_SERIES_OWN_STEPS][DAYS - 2] = 23.0;
    assert_int_equal(ff_timeline_chronology(all), FF_SEPARATE);
    start[0] = start[5];
    assert_int_equal(ff_timeline_chronology(all), FF_OUT_OF_ORDER);
    start[3] = NAN;
    assert_int_equal(ff_timeline_chronology(all), FF_UNDATED);
    plant_close(&p);
}

static void energy_carries_over_only_from_the_window_just_before(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, -1);
    p.result->metric.usual_energy = 2.0;
    p.result->metric.last_energy = 3.0;
    p.result->metric.last_energy_time = FIRST_MIDNIGHT;
    const struct {
        int day;
        double read, left, begins;
        ff_energy_source source;
    } days[] = {{0, NAN, 4.0, 3.0, FF_LAST_KNOWN},    {1, NAN, 5.0, 4.0, FF_AS_FORECAST},
                {2, 1.0, 6.0, 1.0, FF_FROM_THE_DATA}, {4, NAN, NAN, 2.0, FF_AS_USUAL},
                {5, NAN, 7.0, 2.0, FF_AS_USUAL},      {6, NAN, 0.0, 7.0, FF_AS_FORECAST}};
    ff_rollout rollout = {.result = p.result, .name = "plant"};
    for (int i = 0; i < FF_COUNT(days); i++) {
        ff_rollout_enter(&rollout, p.staged.config, &p.layout, p.batch, days[i].day, days[i].read);
        assert_true(ff_batch_initial_energy(p.batch, days[i].day) == days[i].begins);
        assert_int_equal(rollout.beginning.source, days[i].source);
        ff_rollout_keep(&rollout, &days[i].left, 1);
    }
    plant_close(&p);
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(every_row_of_both_tables_is_complete),
                                       TEST(the_hash_sees_the_first_and_last_value_of_every_series),
                                       TEST(a_subset_aggregates_each_series_by_its_row),
                                       TEST(an_input_needs_a_name_of_its_own),
                                       TEST(a_view_goes_by_dates_and_copies_nothing),
                                       TEST(a_timeline_knows_how_its_windows_lie),
                                       TEST(energy_carries_over_only_from_the_window_just_before)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
