/* The dense interior-point method, written once over a device. kernels/dense has the algebra. */
#ifndef FF_HOST_BACKEND_DENSE_H
#define FF_HOST_BACKEND_DENSE_H

#include "host/backend/arena.h"

/* Gives `dense`, whose sizes are set, its arrays; returns their bytes. With no arena, only counts.
 */
size_t ff_dense_carve(ff_arena *arena, ff_dense *dense);

/* Ends the general members that are not convex or are singular, and starts the rest. */
void ff_dense_start(ff_device *device, ff_args *args);

/* Solves the live members from their present iterates. */
void ff_dense_solve(ff_device *device, ff_args *args);

/* Factors the solved members at their solutions, for back-solves. */
void ff_dense_prepare(ff_device *device, ff_args *args);

/* Solves the KKT system for the right side in (fy, rnu, weighted); leaves (dy, dnu, Gy). */
void ff_dense_back_solve(ff_device *device, ff_args *args);

/* Launches a kernel over the members. */
void ff_dense_launch(ff_device *device, ff_args *args, ff_kernel kernel, int mode);

/* The same, for a kernel that counts members; waits, and returns the count. */
int ff_dense_count(ff_device *device, ff_args *args, ff_kernel kernel, int mode);

#endif
