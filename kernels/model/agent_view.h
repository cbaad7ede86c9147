/* A general agent, as the kernels read it. */
#ifndef FF_KERNELS_MODEL_AGENT_VIEW_H
#define FF_KERNELS_MODEL_AGENT_VIEW_H

#include "kernels/dense/batch.h"

/* One unknown entry of a general agent: `factor` times the extra value number `parameter`. */
typedef struct {
    int block, row, column, parameter;
    double factor;
} ff_entry;

typedef struct {
    int variables, equalities, inequalities, entries;
    const double *known[FF_BLOCKS]; /* row-major, with zeros at the unknown entries */
    const double *response;         /* [step][variable]: net power, discharge positive */
    const ff_entry *entry;
} ff_agent_view;

#endif
