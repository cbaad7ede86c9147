/* Where bisection keeps a chain. Each field is an array over the steps, since a pass reads only a
 * few fields. It has one more entry at its end, for what becomes of the final energy. */
#ifndef FF_KERNELS_CHAIN_BISECTION_ROWS_H
#define FF_KERNELS_CHAIN_BISECTION_ROWS_H

#include "kernels/chain/problem.h"
#include "kernels/chain/rows.h"

enum { FLOWS = ENERGY }; /* charge and discharge */

enum {
    LINEAR,
    CURVATURE = LINEAR + FLOWS,
    COMPLIANCE = CURVATURE + FLOWS, /* one over the curvature, after the rule for ties */
    TRIAL = COMPLIANCE + FLOWS,     /* the middle of the bracket that holds the value of energy */
    /* The fields from here on are in the chain's `room`. The value is BASE + OFFSET. It is kept in
     * two parts because a linear cost turns its last digits into whole megawatts. */
    BASE,
    OFFSET,
    SCHEDULE,
    TOUCH = SCHEDULE + VARIABLES, /* 1 where a run ends full, −1 where it ends empty, else 0 */
    FREE_COMPLIANCE, /* from here to WORKING, the sensitivities of a chain that is not plain */
    TIED_GAIN = FREE_COMPLIANCE + FLOWS,
    ARM = TIED_GAIN + FLOWS,
    LIMIT_SHARE = ARM + FLOWS,
    WORKING = LIMIT_SHARE + SIDES * FLOWS,
    WORKING_FIELDS = 20,
    FIELDS = WORKING + WORKING_FIELDS
};

/* The working fields are used in turn by coarse.h and columns.h, in layouts of their own, by the
 * rest of the search, */
enum {
    EXCESS = WORKING,
    NEW_BASE,
    NEW_OFFSET,
    LABEL /* takes the place of TRIAL while runs are being split */
};

/* and by an adjoint. Until its last pass, the fields of its results hold the sums of its runs. */
enum {
    SEED = WORKING,
    DIRECTION = SEED + VARIABLES,
    VALUE_DIRECTION = DIRECTION + VARIABLES,
    RUN_SLOPE = DIRECTION,
    RUN_WEIGHT,
    RUN_TIE,
    RUN_VALUE
};

typedef char fields_fit_their_rows[(int)FIELDS == (int)FF_BISECTION_ROWS ? 1 : -1];

FF_HOT lane *field_at(const chain *c, int field, int t) {
    return ROW(field < BASE ? c->rows : c->room, (ptrdiff_t)field * (c->steps + 1) + t);
}

#define FIELD(c, field, t) (*field_at(c, field, t))

/* Where step t's curvature and compliance are. Most chains have one for all their steps. */
FF_HOT int curvature_step(const chain *c, int t) { return c->curvature_varies ? t : 0; }

/* The last step's energy costs `linear` e + ½ `curvature` e². */
FF_HOT lane *terminal_linear(const chain *c) { return field_at(c, LINEAR, c->steps); }
FF_HOT lane *terminal_curvature(const chain *c) { return field_at(c, CURVATURE, c->steps); }

#endif
