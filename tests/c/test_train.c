/* Fitting a view of a unit's timeline. */
#include "host/checkpoint/row.h"
#include "host/fit/plan.h"
#include "host/train/train.h"
#include "tests/c/plant.h"

enum { DAYS = 30, FIRST = 5, END = 21 };

/* A plant that mostly trades the evening peak, and meters its store. Its last days are held out. */
static void invent(plant *p, int first, int end, double size) {
    for (int day = first; day < end; day++) {
        double *price = ff_batch_values(p->batch, FF_SERIES_PRICE, day), energy = size;
        p->batch->series[FF_SERIES_INITIAL_ENERGY][day] = energy;
        p->batch->series[FF_SERIES_HOLDOUT][day] = day >= END - 3;
        for (int t = 0; t < HOURS; t++) {
            const double share = random_between(&p->random, 0.5, 1.0),
                         power = size * share *
                                 (t >= 17 && t < 21 ? 1.0
                                  : t < 5           ? -1.0
                                                    : 0.0);
            price[t] = 40.0 + 20.0 * size * power + random_between(&p->random, 0.0, 10.0);
            power_of(p, day)[t] = power;
            energy -= power < 0.0 ? 0.9 * power : power / 0.9;
            ff_batch_values(p->batch, FF_SERIES_ENERGY, day)[t] = energy;
        }
    }
}

/* All of the result, as a checkpoint would hold it. */
static ff_text fit_view(plant *p) {
    const ff_timeline all = ff_unit_timeline(p->batch, 0),
                      view = ff_timeline_between(all, ff_timeline_start(all, FIRST),
                                                 ff_timeline_start(all, END));
    ff_text packed = {0};
    ff_batch_finish(p->batch);
    assert_int_equal(ff_staged_require(&p->staged, NULL), FF_OK);
    assert_int_equal(ff_fit_batch(&p->staged, (ff_fit_options){.records = &view}, p->result, NULL),
                     FF_OK);
    assert_true(ff_result_ok(p->result) && p->result->has_band);
    assert_true(p->result->metric.train_windows == END - FIRST - 3);
    assert_true(p->result->metric.holdout_windows == 3.0);
    assert_true(p->result->metric.last_energy_time == ff_timeline_start(all, END));
    ff_row_pack(&p->layout, p->result, &packed);
    return packed;
}

static bool same(const ff_text *a, const ff_text *b) {
    return a->length == b->length && memcmp(a->data, b->data, a->length) == 0;
}

static void a_fit_sees_nothing_outside_its_view(void **state) {
    (void)state;
    plant p;
    plant_open(&p, DAYS, FF_SERIES_ENERGY);
    p.batch->info.has[FF_SERIES_HOLDOUT] = true;
    assert_int_equal(ff_plan_layout(p.staged.config, &p.batch->info, &p.layout, NULL), FF_OK);
    assert_int_equal(ff_results_resize(&p.results, &p.layout, 1, NULL), FF_OK);
    p.result = p.results.unit;
    invent(&p, 0, DAYS, 1.0);
    ff_text first = fit_view(&p);
    invent(&p, 0, FIRST, 3.0);
    invent(&p, END, DAYS, 3.0);
    ff_text changed_outside = fit_view(&p);
    invent(&p, FIRST, FIRST + 1, 1.0);
    ff_text changed_inside = fit_view(&p);
    assert_true(same(&first, &changed_outside));
    assert_false(same(&first, &changed_inside));
    ff_text_free(&first);
    ff_text_free(&changed_outside);
    ff_text_free(&changed_inside);
    plant_close(&p);
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(a_fit_sees_nothing_outside_its_view)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
