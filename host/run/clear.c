/* `clear`: finds the prices at which a fleet's response and a linear supply curve agree. */
#include <string.h>

#include "host/market/equilibrium.h"
#include "host/run/market_job.h"
#include "host/util/list.h"

/* If some units are strategic, the market is cleared again with all of them as price takers. */
enum { RESULT = FF_MAIN_CASE, COMPETITIVE = FF_OTHER_CASE };

static ff_status check_market(const ff_market_job *job, const char *name, ff_error *error) {
    for (int t = 0; t < job->steps; t++) {
        char time[FF_TIME_BYTES];
        ff_format_local_time(time, job->start + 3600.0 * job->hours * t, &job->table.zone);
        if (isnan(job->given_price[t]))
            return FF_REFUSE(
                error, "%s has no price at %s; give the price without the fleet at every step",
                name, time);
        if (job->given[t] < 0.0)
            return FF_REFUSE(error,
                             "%s has the slope %g at %s; give the price's fall for each MW "
                             "injected, which is zero or more",
                             name, job->given[t], time);
    }
    return FF_OK;
}

static ff_status find_strategic(const ff_market_job *job, const char *model, int *count,
                                ff_error *error) {
    const char *list = job->config.clear.strategic;
    const bool all = strcmp(list, "all") == 0 && ff_model_find_unit(job->model, list) < 0;
    for (int unit = 0; unit < job->units; unit++)
        *count += job->strategic[unit] = all || ff_list_find(list, job->names[unit], NULL) >= 0;
    for (ff_span name; !all && ff_list_next(&list, ",\n", &name, NULL);)
        if (ff_names_find(&job->model->index, name.text, name.length) < 0)
            return FF_REFUSE(error, "%s has no unit '%.*s'; check the spelling in --strategic",
                             model, (int)name.length, name.text);
    return FF_OK;
}

static ff_status clear_case(ff_market_job *job, int which, double *residual, ff_error *error) {
    for (int window = 0; window < job->windows; window++) {
        const int first = job->first_step[window];
        double own;
        FF_TRY(ff_market_move(job, window, error));
        FF_TRY(ff_find_equilibrium(&job->responder,
                                   &(ff_supply){job->given_price + first, job->given + first,
                                                which == RESULT ? job->strategic : NULL},
                                   job->price[which] + first, &own, error));
        ff_market_keep(job, which, window);
        *residual = fmax(*residual, own);
    }
    return FF_OK;
}

/* The cost of the supply that the fleet displaces, less the fleet's own costs. The supply curve is
 * linear, so the displaced energy is worth the mean of the prices without the fleet and with it. */
static double surplus(const ff_market_job *job, int which) {
    double sum = -ff_market_sum(job, which).cost;
    for (int t = 0; t < job->steps; t++)
        sum += job->hours * job->power[which][t] *
               (job->given_price[t] - 0.5 * job->given[t] * job->power[which][t]);
    return sum;
}

static void describe(ff_market_job *job, int strategic, double residual) {
    ff_page *page = &job->page;
    const ff_account sum = ff_market_sum(job, RESULT), fair = ff_market_sum(job, COMPETITIVE);
    const double loss = strategic ? surplus(job, COMPETITIVE) - surplus(job, RESULT) : NAN;
    ff_text_add(&page->html, "<div class=tiles>");
    ff_html_tile(&page->html, surplus(job, RESULT), "", "supply cost saved, less the fleet's own");
    ff_html_tile(&page->html, sum.revenue - sum.wear, "", "the units' profit");
    ff_html_tile(&page->html, loss, "", "cost of market power");
    ff_html_tile(&page->html, sum.stored, "MWh", "change in stored energy");
    ff_text_add(&page->html, "</div>");
    ff_market_chart(job, (ff_chart){.title = "Price",
                                    .x_unit = "per MWh",
                                    .lines = {{"without the fleet", "fourth", job->given_price},
                                              {"cleared", "first", job->price[RESULT]},
                                              {"all price takers", "second",
                                               strategic ? job->price[COMPETITIVE] : NULL}}});
    ff_market_chart(job, (ff_chart){.title = "The fleet's net power",
                                    .x_unit = "MW",
                                    .lines = {{"cleared", "first", job->power[RESULT]},
                                              {"all price takers", "second",
                                               strategic ? job->power[COMPETITIVE] : NULL}}});
    ff_page_say(page, "Cleared with %s, %d of them strategic, in %s. The residual is %s per MWh.",
                FF_COUNTED(job->units, "unit[s]"), strategic,
                FF_COUNTED(job->responder.evaluations, "forecast[s]"), FF_FIGURE(residual, 2));
    ff_page_say(page, "The units' profit is %s, and their stored energy changes by %s MWh.",
                FF_FIGURE(sum.revenue - sum.wear, 5), FF_FIGURE(sum.stored, 3));
    if (strategic)
        ff_page_say(page,
                    "The cost of market power, in the total cost of supply and storage, is %s. As "
                    "price takers the units' profit would be %s.",
                    FF_FIGURE(loss, 5), FF_FIGURE(fair.revenue - fair.wear, 5));
}

ff_status ff_clear(const char *model, const ff_tables *market, const char *report,
                   const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    ff_market_job *job;
    int strategic = 0;
    double residual = 0.0;
    ff_status status = ff_market_open(&job, "Market clearing", model, market, FF_SLOPE_COLUMN,
                                      report, config, hooks, error);
    if (status == FF_OK)
        status = check_market(job, market->table->name, error);
    if (status == FF_OK)
        status = find_strategic(job, model, &strategic, error);
    if (status == FF_OK)
        status = clear_case(job, RESULT, &residual, error);
    if (status == FF_OK && strategic > 0)
        status = clear_case(job, COMPETITIVE, &residual, error);
    if (status == FF_OK)
        describe(job, strategic, residual);
    return ff_market_close(job, status, error);
}
