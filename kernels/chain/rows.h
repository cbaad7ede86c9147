/* The memory that a chain needs for each step, in rows of one value for each lane. */
#ifndef FF_KERNELS_CHAIN_ROWS_H
#define FF_KERNELS_CHAIN_ROWS_H

enum {
    FF_ITERATE_ROWS = 13, /* that keep a solution, to start from or to differentiate later */
    FF_CHAIN_ROWS = 30    /* that the solver works in */
};

/* The same for bisection, which also counts one step after the last. */
enum { FF_BISECTION_SAVED_ROWS = 2, FF_BISECTION_ROWS = 43 };

enum { FF_BISECTED_GROUPS = 4 }; /* of problems, which a CPU thread bisects together */

#endif
