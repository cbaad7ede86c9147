#include "host/import/assembly/counters.h"

#include <math.h>

#include "host/domain/batch.h"

enum {
    /* Fewer readings, or fewer rises among them, could be one cycle of a battery's flows. */
    LEAST_TIMES = 12,
    LEAST_RISES = 4,
    DENYING_FALLS = 24, /* beyond two a day in each total; the rest of the rows cannot undo them */
    /* A daily total of readings three hours apart falls at one in eight. Flows fall at about every
     * third reading. */
    TIMES_FOR_EACH_FALL = 8,
    /* Daily totals are both above zero only once the battery has both charged and discharged. */
    TIMES_FOR_EACH_OVERLAP = 6
};

/* A few readings are enough if each grows by less than this share, as totals for life do. */
#define SLOW_GROWTH 0.01

/* A unit on standby also has steady readings, but of less energy than this. */
#define LEAST_LIFE_MWH 1.0

/* Few batteries could take in and give out so much in every interval. */
#define HIGH_MWH 10.0

/* A battery that does not charge and discharge in one interval has a total that rests. Where both
 * always rise, half of the rises come with another, and that could be flows that ramp. */
#define MOST_TOGETHER 0.4

void ff_counters_survey(ff_counter_survey *survey, const ff_row *row) {
    if (survey->denied)
        return;
    const int64_t time = row->head.time;
    const double net = row->value[FF_SERIES_POWER];
    if (!isnan(net)) {
        survey->net.travel += survey->net.count ? fabs(net - survey->net.last) : 0.0;
        survey->net.least =
            survey->net.count++ && survey->net.least < fabs(net) ? survey->net.least : fabs(net);
        survey->net.last = net;
    }
    for (int c = 0; c < 2; c++) {
        const double value = fabs(row->value[FF_SERIES_CHARGE + c]), last = survey->channel[c].last;
        if (isnan(value))
            continue;
        if (!survey->channel[c].seen) {
            survey->channel[c].seen = true;
            survey->channel[c].first = value;
        } else if (value > last) {
            survey->rises++;
            survey->rises_together += survey->channel[1 - c].rose_at == time;
            survey->channel[c].rose_at = time;
        } else {
            survey->falls[c] += value < last;
        }
        survey->channel[c].last = value;
    }
    if (survey->times > 0 && time == survey->last_time)
        return;
    survey->first_time = survey->times++ ? survey->first_time : time;
    survey->last_time = time;
    survey->denied =
        survey->falls[0] + survey->falls[1] >=
            DENYING_FALLS + 4 * ((time - survey->first_time) / FF_DAY) &&
        (survey->falls[0] + survey->falls[1]) * TIMES_FOR_EACH_FALL > 2 * survey->times;
    survey->metered |= row->head.metered != 0;
    survey->of_power |= !ff_may_be_counter(&row->head);
    /* Where each direction has a row of its own, one of the two is a reading behind. */
    survey->both_positive += survey->channel[0].last > 0.0 && survey->channel[1].last > 0.0;
}

/* A total for life is large beside its growth. One that has never grown shows nothing, unless both
 * stand so high that they would be flows in two directions at once. */
static bool is_lifelong(const ff_counter_survey *survey, bool many) {
    bool slow = true, high = survey->metered && many;
    for (int c = 0; c < 2; c++) {
        const double first = survey->channel[c].first, last = survey->channel[c].last;
        const bool unused = last == 0.0 && survey->rises >= LEAST_RISES &&
                            survey->last_time - survey->first_time >= FF_DAY / 2;
        slow = slow && (unused || last - first < SLOW_GROWTH * (double)(survey->times - 1) * first);
        high = high && first >= HIGH_MWH;
    }
    return fmax(survey->channel[0].first, survey->channel[1].first) >= LEAST_LIFE_MWH &&
           survey->falls[0] + survey->falls[1] == 0 && slow && (survey->rises > 0 || high);
}

/* One column of net energy is a total if it stays far from zero for longer than a battery could,
 * and changes by little. */
static ff_counter_verdict judge_net(const ff_counter_survey *survey, double before) {
    const bool far =
                   survey->net.travel < SLOW_GROWTH * (double)survey->net.count * survey->net.least,
               many = survey->times >= LEAST_TIMES &&
                      survey->last_time - survey->first_time >= FF_DAY / 2;
    if (before != 0.0)
        return before > 0.0 && (far || survey->net.count < LEAST_RISES) ? FF_TOTALS : FF_FLOWS;
    if (far && many && survey->net.travel > 0.0 && survey->net.least >= LEAST_LIFE_MWH)
        return FF_TOTALS;
    return far ? FF_EITHER : FF_FLOWS;
}

static ff_counter_verdict judge_pair(const ff_counter_survey *survey, double before) {
    const int64_t falls = survey->falls[0] > survey->falls[1] ? survey->falls[0] : survey->falls[1],
                  days = 1 + (survey->last_time - survey->first_time) / FF_DAY;
    const bool daily = falls <= 2 * days, seldom = falls * TIMES_FOR_EACH_FALL <= survey->times,
               many = survey->times >= LEAST_TIMES;
    if (!daily && !(seldom && before > 0.0))
        return FF_FLOWS;
    if (before > 0.0)
        return FF_TOTALS;
    const bool ramps = many && seldom && survey->rises >= LEAST_RISES + 3 * falls &&
                       survey->both_positive * TIMES_FOR_EACH_OVERLAP >= survey->times;
    if (is_lifelong(survey, many) && (survey->metered || ramps) && (before == 0.0 || many))
        return FF_TOTALS;
    if (ramps)
        return (double)survey->rises_together < MOST_TOGETHER * (double)survey->rises
                   ? FF_TOTALS
                   : FF_PERHAPS_TOTALS;
    return before < 0.0 ? FF_FLOWS : FF_EITHER;
}

/* Flows that are said to be power are believed, but totals are often headed kW by mistake. */
ff_counter_verdict ff_counters_judge(const ff_counter_survey *survey, double before) {
    const ff_counter_verdict verdict =
        survey->net.count > 0 ? judge_net(survey, before) : judge_pair(survey, before);
    return survey->of_power && verdict == FF_TOTALS && before <= 0.0 ? FF_PERHAPS_TOTALS : verdict;
}
