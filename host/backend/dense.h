/* The dense interior-point method, written once over a device. kernels/dense has the algebra. */
#ifndef FF_HOST_BACKEND_DENSE_H
#define FF_HOST_BACKEND_DENSE_H

#include "host/backend/arena.h"

/* Gives `dense`, whose sizes are set, its arrays; returns their bytes. With no arena, only counts.
 */
size_t ff_dense_carve(ff_arena *arena, ff_dense *dense);

/* A batch on its way through the solver. `listed` describes the members that are being worked on.
 */
typedef struct {
    ff_device *device;
    ff_args args;
    int listed[FF_DENSE_COUNTERS];
} ff_dense_run;

/* Ends the general members that are not convex or are singular. */
void ff_dense_vet(ff_dense_run *run);

/* Solves the live members from their present iterates. */
void ff_dense_solve(ff_dense_run *run);

/* Factors the solved members at their solutions, for back-solves. `resumed` ones were not solved
 * just now. */
void ff_dense_prepare(ff_dense_run *run, bool resumed);

/* Solves the KKT system for the right side in (fy, rnu, weighted). */
void ff_dense_back_solve(ff_dense_run *run);

/* Launches a kernel over all the members. */
void ff_dense_launch(ff_dense_run *run, ff_kernel kernel, int mode);

/* The same, for a kernel that counts members; waits, and returns the count. */
int ff_dense_count(ff_dense_run *run, ff_kernel kernel, int mode);

#endif
