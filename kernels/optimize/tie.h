/* A known range of energy ties energy_max to energy_min, so that the two are one unknown.
 *
 * The optimisers see energy_max as fixed, and the windows see it at energy_min plus the range. By
 * the chain rule, the slope in the one unknown is the sum of the slopes in both limits. */
#ifndef FF_KERNELS_OPTIMIZE_TIE_H
#define FF_KERNELS_OPTIMIZE_TIE_H

#include "kernels/optimize/job.h"

/* Adds energy_max's part of the sums of an evaluation to energy_min's. */
FF_FN void tie_sums(const job *j, double *sums) {
    const int top = j->state->tied_column, floor = top - 1;
    if (!top || j->request->want == FF_WANT_LOSS)
        return;
    sums[FF_SUM_HEADER + floor] += sums[FF_SUM_HEADER + top];
    if (j->request->want != FF_WANT_JACOBIAN)
        return;
    double *products = sums + FF_SUM_HEADER + j->count;
    const double cross = products[triangle_at(floor, top)] + products[triangle_at(top, top)];
    for (int k = 0; k < j->columns; k++)
        products[triangle_at(floor, k)] += products[triangle_at(top, k)];
    products[triangle_at(floor, floor)] += cross;
}

/* Readies the trial for the windows. */
FF_FN void tie_trial(const job *j) {
    const int top = j->state->tied_column;
    if (top)
        *trial(j, top) = *trial(j, top - 1) + j->state->tied_range;
}

/* Readies an evaluation for the optimisers. */
FF_FN void untie_evaluation(const job *j) {
    const int top = j->state->tied_column;
    if (top)
        *trial(j, top) = j->lower[top];
    tie_sums(j, j->sums);
}

#endif
