/* The memory that a chain needs for each step. newton.h names the rows. */
#ifndef FF_KERNELS_CHAIN_ROWS_H
#define FF_KERNELS_CHAIN_ROWS_H

enum {
    FF_ITERATE_ROWS = 13, /* that describe an iterate */
    FF_CHAIN_ROWS = 30    /* that the solver works in */
};

#endif
