/* `tariff`: finds prices that make a fleet track a target, or that lower the peak of a load. */
#include "host/market/tariff.h"
#include "host/run/market_job.h"

/* Warn if the fleet's stored energy falls by more than this share of what it discharges. Some fall
 * is usual, because a window need not end where it began; more means that the result relies on
 * energy that would not be there the next day. */
static const double NOTABLE_DRAIN = 0.05;

/* Designs each window's prices in turn. For the goal of a low peak, `plain` receives the highest
 * peak that each kind of plain tariff leaves, for comparison. */
static ff_status design_all(ff_market_job *job, double plain[FF_PLAIN_TARIFFS], ff_error *error) {
    ff_responder *r = &job->responder;
    for (int window = 0; window < job->windows; window++) {
        const double *series = job->given + job->first_step[window];
        double *price = job->price[FF_MAIN_CASE] + job->first_step[window];
        FF_TRY(ff_market_move(job, window, error));
        for (int kind = 0; kind < FF_PLAIN_TARIFFS && job->config.tariff.goal == FF_PEAK; kind++) {
            ff_plain_prices(r, (ff_plain_tariff)kind, series, price);
            FF_TRY(ff_respond(r, price, 0.0, false, error));
            plain[kind] = fmax(plain[kind], ff_tariff_score(r, series));
        }
        FF_TRY(ff_design_tariff(r, series, price, error));
        ff_market_keep(job, FF_MAIN_CASE, window);
    }
    return FF_OK;
}

static void describe(ff_market_job *job, const double plain[FF_PLAIN_TARIFFS]) {
    const bool peaks = job->config.tariff.goal == FF_PEAK;
    const ff_account sum = ff_market_sum(job, FF_MAIN_CASE);
    ff_page *page = &job->page;
    double before = -INFINITY, after = -INFINITY, miss = 0.0, size = 0.0;
    double *net = job->power[FF_OTHER_CASE]; /* free to use, since a tariff has only one case */
    for (int t = 0; t < job->steps; t++) {
        net[t] = job->given[t] - job->power[FF_MAIN_CASE][t];
        before = fmax(before, job->given[t]);
        after = fmax(after, net[t]);
        miss += net[t] * net[t] / job->steps;
        size += job->given[t] * job->given[t] / job->steps;
    }
    ff_text_add(&page->html, "<div class=tiles>");
    ff_html_tile(&page->html, peaks ? after : sqrt(miss), "MW",
                 peaks ? "peak of the load less the fleet" : "root mean square miss");
    ff_html_tile(&page->html, peaks ? before : sqrt(size), "MW",
                 peaks ? "peak without the fleet" : "root mean square of the target");
    ff_html_tile(&page->html, sum.stored, "MWh", "change in stored energy");
    ff_html_tile(&page->html, sum.revenue - sum.wear, "", "the units' profit");
    ff_text_add(&page->html, "</div>");
    ff_market_chart(
        job, (ff_chart){.title = peaks ? "Load" : "Net power",
                        .x_unit = "MW",
                        .lines = {{peaks ? "without the fleet" : "target", "first", job->given},
                                  {peaks ? "less the fleet" : "forecast", "second",
                                   peaks ? net : job->power[FF_MAIN_CASE]}}});
    ff_market_chart(job, (ff_chart){.title = "Tariff",
                                    .x_unit = "per MWh",
                                    .lines = {{"price", "first", job->price[FF_MAIN_CASE]}}});
    if (peaks)
        ff_page_say(page,
                    "The peak goes from %s MW to %s. A flat rate gives %s, two rates %s, and "
                    "prices that follow the load %s.",
                    FF_FIGURE(before, 5), FF_FIGURE(after, 5), FF_FIGURE(plain[FF_FLAT_RATE], 5),
                    FF_FIGURE(plain[FF_TWO_RATES], 5), FF_FIGURE(plain[FF_FOLLOWING], 5));
    else
        ff_page_say(page, "The target is missed by %s MW rms, against its own %s.",
                    FF_FIGURE(sqrt(miss), 3), FF_FIGURE(sqrt(size), 3));
    ff_page_say(page,
                "This is a local optimum, found in %s of %s. The power is the forecast at these "
                "very prices.",
                FF_COUNTED(job->responder.evaluations, "forecast[s]"),
                FF_COUNTED(job->units, "unit[s]"));
    ff_page_say(page, "The units' profit is %s, and their stored energy changes by %s MWh.",
                FF_FIGURE(sum.revenue - sum.wear, 4), FF_FIGURE(sum.stored, 3));
    if (sum.stored < -NOTABLE_DRAIN * sum.discharged)
        ff_page_say(page,
                    "warning: the fleet runs its stored energy down by %s MWh, of %s discharged, "
                    "so it could not do this every day",
                    FF_FIGURE(-sum.stored, 3), FF_FIGURE(sum.discharged, 3));
}

ff_status ff_tariff(const char *model, const ff_tables *target, const char *report,
                    const ff_config *config, const ff_hooks *hooks, ff_error *error) {
    if (!config || fabs(config->tariff.min) >= FF_NO_BOUND ||
        fabs(config->tariff.max) >= FF_NO_BOUND)
        return FF_REFUSE(error, "a tariff needs bounds on its prices; give --min and --max");
    if (config->tariff.min > config->tariff.max)
        return FF_REFUSE(error, "--min %g is above --max %g; swap them", config->tariff.min,
                         config->tariff.max);
    ff_market_job *job;
    double plain[FF_PLAIN_TARIFFS] = {-INFINITY, -INFINITY, -INFINITY};
    ff_status status = ff_market_open(&job, "Tariff", model, target,
                                      config->tariff.goal == FF_PEAK ? "load" : NULL, report,
                                      config, hooks, error);
    if (status == FF_OK)
        status = design_all(job, plain, error);
    if (status == FF_OK)
        describe(job, plain);
    return ff_market_close(job, status, error);
}
