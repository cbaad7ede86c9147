/* A strict imitation of a GPU, under the real prototypes of the CUDA runtime, cuBLAS and cuSOLVER.
 * It is for tests, and says nothing about speed.
 *
 * Work is queued, and runs only when something waits for it. Device memory can be touched only
 * then, and each allocation ends at a page that never can be. A broken contract ends the process.
 *
 * These variables set it up: STANDIN_DEVICES (1); STANDIN_MEMORY and STANDIN_PINNED, the largest
 * pinned buffer, in bytes; STANDIN_FOREIGN, for a device that the build has no code for; and
 * STANDIN_FAIL_ALLOC and STANDIN_FAIL_LAUNCH, the number of the one call that is to fail. Three
 * plant a fault: STANDIN_NO_BARRIERS drops every block barrier, STANDIN_BAD_SHUFFLES spoils what is
 * shuffled down, and STANDIN_BAD_BISECTION gives that kernel the wrong length of step. */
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

enum {
    STANDIN_MOST_THREADS = 1024,
    STANDIN_DEFAULT_SHARED = 48 * 1024,
    STANDIN_MOST_SHARED = 64 * 1024 /* that sm_75 can be asked for */
};

/* All of the device's memory lies in one range of addresses. */
#define STANDIN_ARENA ((size_t)1 << 38)
extern char *standin_arena;

/* block.c: the threads of a block, which run side by side. */
extern uint3 blockIdx, threadIdx;
extern dim3 blockDim;
extern double standin_shared[STANDIN_MOST_SHARED / sizeof(double)];

typedef struct {
    void (*kernel)(ff_args, int);
    ff_args args;
    int count;
    unsigned blocks, threads;
    size_t shared_bytes;
} standin_launch;

void standin_run(const standin_launch *launch);

typedef enum {
    STANDIN_SHUFFLE,
    STANDIN_SHUFFLE_UP,
    STANDIN_SHUFFLE_DOWN,
    STANDIN_SHUFFLE_XOR,
    STANDIN_VOTE,
    STANDIN_SYNC
} standin_exchange;

double standin_shuffle(standin_exchange kind, unsigned members, double value, int lane, int width);
int standin_warp_any(standin_exchange kind, unsigned members, int vote);
int standin_barrier(int line, int vote);

/* races.c: what orders memory accesses, and the checks of code built with -fsanitize=thread. */
void standin_note_launch(size_t shared_bytes);
void standin_note_block(void);
void standin_note_barrier(void);
void standin_note_warp_sync(unsigned first_thread, unsigned members);
void standin_note_free(const void *pages, size_t bytes);
int standin_atomic(int *counter, int value, bool largest);
void *standin_copy(void *to, const void *from, size_t bytes);

/* The bytes of device memory that such code has read and written, each thread's counted. */
FF_API uint64_t standin_traffic(void);

#endif
