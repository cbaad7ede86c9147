#include "host/import/assembly/counters.h"

#include <math.h>

#include "host/domain/batch.h"

enum {
    /* Fewer readings, or fewer rises among them, could be one cycle of a battery's flows. */
    LEAST_TIMES = 12,
    LEAST_RISES = 4,
    /* A daily total of readings three hours apart falls at one in eight. Flows fall at about every
     * third reading. */
    TIMES_FOR_EACH_FALL = 8,
    /* Daily totals are both above zero only once the battery has both charged and discharged. */
    TIMES_FOR_EACH_OVERLAP = 6
};

/* A few readings are enough if each grows by less than this share, as totals for life do. */
#define SLOW_GROWTH 0.01

/* A battery that does not charge and discharge in one interval has a total that rests. Where both
 * always rise, half of the rises come with another, and that could be flows that ramp. */
#define MOST_TOGETHER 0.4

void ff_counters_survey(ff_counter_survey *survey, const ff_row *row) {
    if (!ff_may_be_counter(&row->head))
        return;
    const int64_t time = row->head.time;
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
    survey->metered |= row->head.metered != 0;
    /* Where each direction has a row of its own, one of the two is a reading behind. */
    survey->both_positive += survey->channel[0].last > 0.0 && survey->channel[1].last > 0.0;
}

ff_counter_verdict ff_counters_judge(const ff_counter_survey *survey, bool before) {
    const int64_t falls = survey->falls[0] > survey->falls[1] ? survey->falls[0] : survey->falls[1],
                  days = 1 + (survey->last_time - survey->first_time) / FF_DAY;
    const bool daily = falls <= 2 * days, seldom = falls * TIMES_FOR_EACH_FALL <= survey->times;
    if (before)
        return daily || seldom ? FF_TOTALS : FF_FLOWS;
    bool lifelong = survey->rises > 0;
    for (int c = 0; c < 2; c++)
        lifelong =
            lifelong && (survey->channel[c].last - survey->channel[c].first) <
                            SLOW_GROWTH * (double)(survey->times - 1) * survey->channel[c].first;
    const bool ramps = survey->times >= LEAST_TIMES && daily && seldom &&
                       survey->rises >= LEAST_RISES + 3 * falls &&
                       survey->both_positive * TIMES_FOR_EACH_OVERLAP >= survey->times;
    if (lifelong && falls == 0 && (survey->metered || ramps))
        return FF_TOTALS;
    return !ramps ? FF_FLOWS
           : (double)survey->rises_together < MOST_TOGETHER * (double)survey->rises
               ? FF_TOTALS
               : FF_PERHAPS_TOTALS;
}
