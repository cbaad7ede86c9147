/* The memory that a chain needs for each step, in rows of one value for each lane. */
#ifndef FF_KERNELS_CHAIN_ROWS_H
#define FF_KERNELS_CHAIN_ROWS_H

enum {
    FF_ITERATE_ROWS = 13, /* that keep a solution, to start from or to differentiate later */
    FF_CHAIN_ROWS = 30    /* that the solver works in */
};

#endif
