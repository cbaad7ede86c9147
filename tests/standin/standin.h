/* A strict imitation of a GPU, under the real prototypes of the CUDA runtime, cuBLAS and cuSOLVER.
 * It is for tests, and says nothing about speed.
 *
 * Work is queued, and runs only when something waits for it. Device memory can be touched only
 * then, and each allocation ends at a page that never can be. A broken contract ends the process.
 *
 * These variables set it up: STANDIN_DEVICES (1); STANDIN_MEMORY and STANDIN_PINNED, the largest
 * pinned buffer, in bytes; STANDIN_FOREIGN, for a device that the build has no code for; and
 * STANDIN_FAIL_ALLOC and STANDIN_FAIL_LAUNCH, the number of the one call that is to fail. */
#ifndef FF_TESTS_STANDIN_H
#define FF_TESTS_STANDIN_H

#include <cuda_runtime_api.h>
#include <stdbool.h>

#include "kernels/launch/arguments.h"

_Noreturn void standin_violation(const char *what);
long standin_setting(const char *name, long fallback);

/* One lock covers everything. */
void standin_lock(void);
void standin_unlock(void);

bool standin_is_device(const void *start, size_t bytes);
void standin_require_device(const void *start, size_t bytes, const char *what);
bool standin_is_host(const void *address);
void standin_expose(bool exposed);

/* Queues a call of `run` on a copy of `argument`. The caller holds the lock, as for the next. */
void standin_enqueue(cudaStream_t stream, void (*run)(const void *), const void *argument,
                     size_t bytes);
void standin_drain_all(void);

extern uint3 blockIdx, threadIdx;
extern dim3 blockDim;

#endif
