/* launch.c is compiled once for each instruction set, under each of these names. */
#ifndef FF_KERNELS_CPU_LAUNCH_H
#define FF_KERNELS_CPU_LAUNCH_H

#include "kernels/launch/arguments.h"

typedef void ff_cpu_launcher(ff_kernel kernel, const ff_args *args, int count);

ff_cpu_launcher ff_launch_scalar, ff_launch_portable;
ff_cpu_launcher ff_launch_scalar_fma, ff_launch_avx2, ff_launch_avx512; /* x86-64 only */

#ifdef FF_BISECTION_LAUNCHER
/* A launcher's branch for a shape that is `bisected`, from bisection.c. */
ff_cpu_launcher FF_BISECTION_LAUNCHER;
#endif

#endif
