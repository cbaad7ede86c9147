/* Many meters give running totals of energy, for their life or for the day, and not each interval's
 * own. Totals seldom fall, and both of a battery's are above zero at once. Its flows are neither.
 */
#ifndef FF_HOST_IMPORT_ASSEMBLY_COUNTERS_H
#define FF_HOST_IMPORT_ASSEMBLY_COUNTERS_H

#include "host/import/tables/rows.h"

/* Of one stream. Start as {0}. */
typedef struct {
    int64_t times, first_time, last_time;
    int64_t both_positive, rises, rises_together, falls[2];
    struct {
        bool seen;
        double first, last;
        int64_t rose_at;
    } channel[2];
    struct {
        int64_t count;
        double last, least, travel; /* the smallest size, and the sum of the sizes of its changes */
    } net;
    bool denied;
    bool metered, of_power; /* some table says that they are energy, or power */
} ff_counter_survey;

/* Whether a row's flows could be totals, since nothing says that they are power. */
static inline bool ff_may_be_counter(const ff_row_head *row) {
    return row->metered || row->flows_assumed;
}

/* Energy that was read at an instant is a total. */
static inline bool ff_is_counter(const ff_row_head *row) { return row->sampled && row->metered; }

void ff_counters_survey(ff_counter_survey *survey, const ff_row *row);

typedef enum {
    FF_FLOWS,          /* they fall too often to be totals */
    FF_EITHER,         /* as a unit's that is idle, or follows a timer */
    FF_PERHAPS_TOTALS, /* enough to warn of */
    FF_TOTALS
} ff_counter_verdict;

/* `before` is the convention that earlier imports found. It stands unless these rows deny it. */
ff_counter_verdict ff_counters_judge(const ff_counter_survey *survey, double before);

#endif
