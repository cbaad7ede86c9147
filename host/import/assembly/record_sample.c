#include "host/import/assembly/record_sample.h"

#include "host/util/statistics.h"

size_t ff_sample(const ff_record *record, const ff_day *days, size_t count, ff_sampled quantity,
                 double *out) {
    size_t taken = 0, stride = 1, until_next = 1;
    for (const ff_day *day = days; day < days + count; day++) {
        const double *energy = ff_day_values(record, day, FF_SERIES_ENERGY);
        for (int t = 0; t < day->steps; t++) {
            const double value = quantity == FF_POWER_SIZE ? fabs(ff_day_power(record, day, t))
                                 : quantity == FF_STORED   ? energy[t]
                                                           : fabs(energy[t + 1] - energy[t]);
            if (isnan(value) || (value == 0.0 && quantity != FF_STORED) || --until_next > 0)
                continue;
            out[taken++] = value;
            /* The stride is odd, so that it does not keep to the same hours of the day. */
            if (taken == FF_SAMPLES) {
                for (taken = 0; 3 * taken < FF_SAMPLES; taken++)
                    out[taken] = out[3 * taken];
                stride *= 3;
            }
            until_next = stride;
        }
    }
    return taken;
}

double ff_sampled_quantile(const ff_record *record, const ff_day *days, size_t count,
                           ff_sampled quantity, double share, double *room) {
    return ff_quantile(room, ff_sample(record, days, count, quantity, room), share);
}
