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
    /* The rest is working room, which the search and the derivatives use in turn. */
    EXCESS,
    NEW_BASE,
    NEW_OFFSET,
    LABEL,           /* takes the place of TRIAL while runs are being split */
    COARSE = EXCESS, /* for every copy that coarse.h holds */
    SEED = EXCESS,
    DIRECTION = SEED + VARIABLES,
    VALUE_DIRECTION = DIRECTION + VARIABLES,
    RUN_VALUE = VALUE_DIRECTION, /* between the two passes of a back-solve */
    RUN_TIE = DIRECTION + ENERGY,
    FREE_COMPLIANCE = VALUE_DIRECTION + 1, /* from here on, what derivative.h knows of a solution */
    TIED_GAIN = FREE_COMPLIANCE + FLOWS,
    RUN_SLOPE = TIED_GAIN + FLOWS, /* Σ u′ from the run's first step */
    RUN_WEIGHT,                    /* that, or minus Σ g² over its tied flows if it has any */
    ARM,
    LIMIT_SHARE = ARM + FLOWS,
    FIELDS = LIMIT_SHARE + SIDES * FLOWS + 2 /* the coarse copies need those two */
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
