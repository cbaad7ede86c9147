/* Finds the values of a day's steps, from values that last for an interval and from states that
 * are read at an instant. */
#ifndef FF_HOST_IMPORT_ASSEMBLY_AVERAGES_H
#define FF_HOST_IMPORT_ASSEMBLY_AVERAGES_H

#include <stdbool.h>
#include <stdint.h>

/* The time that a row stands for. */
typedef struct {
    int64_t from, to;
    bool
        states_at_end; /* its states, such as stored energy, were read at `to`, and not at `from` */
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

/* Adds a value to the mean of each step that it overlaps. NaN adds nothing. */
void ff_mean_add(ff_average *means, const ff_steps *steps, int64_t from, int64_t to, double value);

/* Offers a state to the `count` + 1 edges of the steps. Each edge keeps the nearest that it is
 * offered within half a step. NaN is not offered. */
void ff_state_offer(ff_average *edges, const ff_steps *steps, const ff_extent *extent,
                    double value);

#endif
