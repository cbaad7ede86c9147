/* Finds the values of a day's steps, from values that last for an interval and from states that
 * are read at an instant. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_AVERAGES_H
#define FF_HOST_IMPORT_ASSEMBLY_AVERAGES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The time that a row stands for. */
typedef struct {
    int64_t from, to;
    bool states_at_end; /* its states, such as stored energy, were read at `to`, not at `from` */
    bool holds;         /* its states stay as they are throughout */
} ff_extent;

typedef struct {
    int64_t start, step;
    int count;
} ff_steps;

/* Start as {0}. The weight of a mean is the seconds that it covers, and that of a state is how near
 * it was read. */
typedef struct {
    double value, weight;
} ff_average;

/* Stamps that are a few seconds off leave a sliver of a row in the next step. An overlap of no more
 * than one part in this many, of a step or a row, is no reading of that step. */
enum { FF_SLIVERS = 10 };

/* Adds a value to the mean of each step that it overlaps. NaN adds nothing. */
void ff_mean_add(ff_average *means, const ff_steps *steps, int64_t from, int64_t to, double value);

/* Offers a state to the `count` + 1 edges of the steps. Each edge keeps the nearest that it is
 * offered within half a step. NaN is not offered. */
void ff_state_offer(ff_average *edges, const ff_steps *steps, const ff_extent *extent,
                    double value);

static inline void ff_average_add(ff_average *averages, const ff_steps *steps, bool is_state,
                                  const ff_extent *extent, double value) {
    if (is_state)
        ff_state_offer(averages, steps, extent, value);
    else
        ff_mean_add(averages, steps, extent->from, extent->to, value);
}

/* The averages of several series over one day. For an append, they also tell which values were
 * sent, and which came from rows that the fleet kept. Start as {0}. */
typedef struct {
    ff_steps steps;
    size_t room;              /* for each series */
    ff_average *all;          /* [series][room] */
    ff_average *fresh, *kept; /* likewise, of those rows alone; NULL if this is no append */
} ff_day_averages;

/* Returns false if memory is short. Free them either way. */
bool ff_day_averages_init(ff_day_averages *day, int series, int most_steps, bool appending);
void ff_day_averages_clear(const ff_day_averages *day, int series);
void ff_day_averages_free(ff_day_averages *day);

/* Adds the value of the series at `place`. */
static inline void ff_day_averages_add(const ff_day_averages *day, int place, bool is_state,
                                       const ff_extent *extent, double value, bool fresh,
                                       bool kept) {
    const size_t at = (size_t)place * day->room;
    ff_average_add(day->all + at, &day->steps, is_state, extent, value);
    if (day->fresh && fresh)
        ff_average_add(day->fresh + at, &day->steps, is_state, extent, value);
    if (day->kept && kept)
        ff_average_add(day->kept + at, &day->steps, is_state, extent, value);
}

/* What an append may do with the average at one step. */
typedef enum {
    FF_NO_READING,
    FF_NOT_SENT,   /* it comes from kept rows alone */
    FF_INCOMPLETE, /* it lacks rows that the fleet may once have had */
    FF_COMPLETE    /* it has every row that there has been */
} ff_standing;

/* `interval` is the usual length of the rows. A fleet keeps all of a step's rows or none, so a step
 * with one kept row has them all. */
static inline ff_standing ff_standing_of(const ff_day_averages *day, int place, bool is_state,
                                         int t, int64_t interval) {
    const size_t at = (size_t)place * day->room + (size_t)t;
    const double step = (double)day->steps.step,
                 row = (double)interval < step ? (double)interval : step,
                 sliver = is_state ? 0.0 : 1.0 / FF_SLIVERS * row, weight = day->all[at].weight;
    if (weight <= sliver)
        return FF_NO_READING;
    if (!day->fresh)
        return FF_COMPLETE;
    if (is_state ? day->fresh[at].weight < weight : day->fresh[at].weight == 0.0)
        return FF_NOT_SENT;
    const double whole = is_state ? 1.0 - 0.5 * row / step : step - sliver;
    return weight >= whole || day->kept[at].weight > 0.0 ? FF_COMPLETE : FF_INCOMPLETE;
}

#endif
