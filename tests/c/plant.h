/* An invented plant's hourly record, in a batch of its own, for tests of what reads a record. */
#ifndef FF_TESTS_PLANT_H
#define FF_TESTS_PLANT_H

#include "host/record/unit_stats.h"
#include "tests/c/support.h"

enum { HOURS = 24 };
#define FIRST_MIDNIGHT 1704067200.0

/* It points into itself, so it must not move. */
typedef struct {
    ff_backend backend;
    ff_layout layout;
    ff_staged_batch staged;
    ff_batch *batch;
    ff_batch_stats all;
    ff_unit_stats stats;
    ff_results results;
    ff_result *result;
    uint64_t random;
} plant;

/* Consecutive days with a dear evening and no power. `optional` is one more series, or -1. */
static inline void plant_open(plant *p, int days, int optional) {
    const ff_config *config = config_with(NULL);
    *p = (plant){.batch = &p->staged.batch, .random = 1};
    assert_int_equal(ff_backend_from_config(&p->backend, config, &(ff_hooks){0}, NULL), FF_OK);
    ff_layout_init(&p->layout, NULL);
    p->layout.by_clock = 1;
    p->layout.day_bins = HOURS;
    ff_staged_init(&p->staged, config, &p->backend, &p->layout, 0);
    ff_batch *batch = p->batch;
    batch->info = (ff_fleet_info){.steps = HOURS,
                                  .step_hours = 1.0,
                                  .has = {[FF_SERIES_POWER] = true, [FF_SERIES_START] = true}};
    if (optional >= 0)
        batch->info.has[optional] = true;
    batch->info.has[FF_SERIES_INITIAL_ENERGY] = optional == FF_SERIES_ENERGY;
    assert_int_equal(ff_batch_resize(batch, 1, days, NULL), FF_OK);
    assert_true(ff_names_add(&batch->names, "plant", 5));
    batch->first_window[0] = 0;
    batch->first_window[1] = days;
    for (int day = 0; day < days; day++) {
        batch->series[FF_SERIES_START][day] = FIRST_MIDNIGHT + (double)day * FF_DAY;
        for (int t = 0; t < HOURS; t++) {
            ff_batch_values(batch, FF_SERIES_PRICE, day)[t] = t >= 17 && t < 21 ? 100.0 : 30.0;
            ff_batch_values(batch, FF_SERIES_POWER, day)[t] = 0.0;
            if (optional >= 0)
                ff_batch_values(batch, optional, day)[t] = NAN;
        }
    }
    assert_int_equal(ff_results_resize(&p->results, &p->layout, 1, NULL), FF_OK);
    p->result = p->results.unit;
    ff_result_clear(&p->layout, p->result, FF_UNIT_OK, FF_EXPECTED);
}

static inline double *power_of(const plant *p, int day) {
    return ff_batch_values(p->batch, FF_SERIES_POWER, day);
}

/* Takes the record as it now stands, through a view of its timeline. */
static inline void plant_look_at(plant *p, ff_timeline view) {
    ff_batch_finish(p->batch);
    ff_batch_stats_free(&p->all);
    assert_int_equal(ff_batch_stats_gather(&p->staged, &view, &p->all, NULL), FF_OK);
    p->stats = *p->all.unit;
    assert_int_equal(p->stats.status, FF_UNIT_OK);
}

static inline void plant_look(plant *p) { plant_look_at(p, ff_unit_timeline(p->batch, 0)); }

static inline void plant_close(plant *p) {
    ff_batch_stats_free(&p->all);
    ff_results_free(&p->results);
    ff_staged_free(&p->staged);
    ff_backend_close(&p->backend);
}

#endif
