/* What a result means, in the words that the summary and the report share. */
#ifndef FF_HOST_REPORT_WORDS_H
#define FF_HOST_REPORT_WORDS_H

#include "host/report/fleet_stats.h"

enum { FF_WORDS_BYTES = 200 };

extern const char *const ff_verdict_meanings[FF_VERDICTS];

/* Says which numbers are measurements, for a fleet in which some are not. */
extern const char ff_descriptive_note[];

const char *ff_value_unit(const ff_layout *layout, int k);

/* The daily offset's coefficients mean something only together. */
static inline bool ff_is_harmonic(const ff_layout *layout, int k) {
    return !layout->general && ff_parameter_is(k, FF_IS_DAILY_OFFSET);
}

/* Such as "at least 0.5" or "8.65 to 9.18 (flat range)". */
char *ff_interval_words(const ff_confidence *interval, char out[FF_WORDS_BYTES]);
char *ff_outage_words(const ff_outage *outage, char out[FF_WORDS_BYTES]);
char *ff_imbalance_words(const ff_result *result, char out[FF_WORDS_BYTES]);

/* Appends what the data leaves open about parameter k, such as "could be anything in 3 units";
 * returns false if nothing. */
bool ff_describe_doubt(const ff_fleet_stats *stats, int k, ff_text *text);

#endif
