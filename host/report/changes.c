#include "host/report/changes.h"

#include <inttypes.h>

#include "host/report/words.h"

#define NEGLIGIBLE 1e-3 /* exact fits have intervals narrower than anyone cares */
enum { UNITS_LISTED = 200 };

typedef struct {
    ff_model_file model;
    ff_results now, then;
    ff_text list;
    int64_t changed, added;
} comparison;

static bool excludes(const ff_confidence *interval, double value) {
    return interval->evidence != FF_UNDETERMINED &&
           (value < interval->low || value > interval->high);
}

static void compare_value(const comparison *c, int unit, int k, bool rating, ff_text *line) {
    const ff_layout *layout = &c->model.layout;
    ff_confidence before, after;
    const double was = (rating ? ff_rating : ff_result_value)(layout, &c->then.unit[unit], k,
                                                              &before),
                 is = (rating ? ff_rating : ff_result_value)(layout, &c->now.unit[unit], k, &after);
    /* A lower bound that moves leaves the other end open. */
    const bool bounded = before.evidence == FF_AT_LEAST || after.evidence == FF_AT_LEAST;
    const bool moved = bounded ? fabs(is - was) > 0.1 * fabs(was) &&
                                     (excludes(&before, is) || excludes(&after, was))
                               : excludes(&before, is) && excludes(&after, was);
    if (moved && fabs(is - was) > NEGLIGIBLE * (fabs(is) + fabs(was)))
        ff_text_add(line, "%s %s from %s to %s", line->length ? "," : "",
                    rating ? ff_ratings[k].name : layout->name[k], FF_FIGURE(was, 3),
                    FF_FIGURE(is, 3));
}

static bool is_in_a_rating(const ff_layout *layout, int k) {
    return !layout->general && k >= FF_EFFICIENCY && k <= FF_DISCHARGE_MAX && k != FF_POWER_MIN;
}

static void compare_unit(comparison *c, int unit) {
    const ff_layout *layout = &c->model.layout;
    const ff_result *now = &c->now.unit[unit], *then = &c->then.unit[unit];
    ff_text line = {0};
    if (then->status == FF_UNIT_UNKNOWN)
        ff_text_add(&line, " new");
    else if (now->status != then->status)
        ff_text_add(&line, " status from '%s' to '%s'", ff_unit_statuses[then->status],
                    ff_unit_statuses[now->status]);
    for (int kind = 0; kind < FF_RATINGS; kind++)
        compare_value(c, unit, kind, true, &line);
    /* One model's costs do not mean what another's do. */
    for (int k = 0;
         k < layout->values && ff_result_ok(now) && ff_result_ok(then) && now->model == then->model;
         k++)
        if (layout->shown[k] && !ff_is_harmonic(layout, k) && !is_in_a_rating(layout, k) &&
            now->interval[k].evidence != FF_FIXED)
            compare_value(c, unit, k, false, &line);
    if (then->fit == FF_EXPLAINED && now->fit > FF_EXPLAINED)
        ff_text_add(&line, "%s no longer explained", line.length ? "," : "");
    if (line.length > 0 && c->changed + c->added < UNITS_LISTED) {
        char name[81];
        ff_make_printable(ff_format(name, sizeof name, "%s", ff_name(&c->now.names, (size_t)unit)));
        ff_text_add(&c->list, "  %s:%s\n", name, ff_text_string(&line));
    }
    *(then->status == FF_UNIT_UNKNOWN ? &c->added : &c->changed) += line.length > 0;
    ff_text_free(&line);
}

static ff_status compare(comparison *c, const char *path, ff_model_file *earlier,
                         const ff_hooks *hooks, ff_error *error) {
    FF_TRY(ff_model_open(&c->model, path, NULL, error));
    if (c->model.layout.general)
        return FF_OK;
    for (int64_t first = 0; first < c->model.units; first += c->now.count) {
        FF_TRY(ff_model_read(&c->model, first, c->model.units, &c->now, error));
        FF_TRY(ff_model_lookup(
            earlier, &(ff_batch){.first_unit = first, .units = c->now.count, .names = c->now.names},
            &c->model.layout, &c->then, error));
        for (int unit = 0; unit < c->now.count; unit++)
            compare_unit(c, unit);
    }
    ff_text text = {0};
    ff_text_add(&text, "\nSince %s, %s, and %s%s\n%s", earlier->file.path,
                FF_COUNTED(c->changed, "unit[s] changed beyond [its|their] intervals"),
                FF_COUNTED(c->added, "[is|are] new"), c->list.length ? ":" : ".",
                ff_text_string(&c->list));
    if (c->changed + c->added > UNITS_LISTED)
        ff_text_add(&text, "  and %" PRId64 " more\n", c->changed + c->added - UNITS_LISTED);
    return ff_write_result(hooks, &text, error);
}

ff_status ff_describe_changes(const char *path, ff_model_file *earlier, const ff_hooks *hooks,
                              ff_error *error) {
    comparison c = {0};
    const ff_status status = compare(&c, path, earlier, hooks, error);
    ff_text_free(&c.list);
    ff_results_free(&c.now);
    ff_results_free(&c.then);
    ff_model_close(&c.model);
    return status;
}
