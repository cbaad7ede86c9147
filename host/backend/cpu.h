#ifndef FF_HOST_BACKEND_CPU_H
#define FF_HOST_BACKEND_CPU_H

#include "host/backend/device.h"

typedef enum {
    FF_ISA_AUTO,
    FF_ISA_AVX512,
    FF_ISA_AVX2,
    FF_ISA_PORTABLE,
    FF_ISA_SCALAR,
    FF_ISAS
} ff_isa;

bool ff_cpu_supports(ff_isa isa);

/* A CPU device holds no resources and no changing state, so threads may share one. */
ff_device ff_cpu_device(ff_isa isa);

/* The threads that this process was given: its affinity mask, less what OMP_NUM_THREADS, Slurm or
 * a container's quota allows. */
int ff_cpu_threads(void);

void ff_cpu_name(char *name, size_t size);

#endif
