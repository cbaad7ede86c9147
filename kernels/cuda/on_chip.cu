/* The window kernels with a team of threads for each window, one for each step. A step's rows are
 * its thread's registers, and the scratch rows are shared memory, so global memory sees only a
 * window's data and results. This file is also valid C, for the tests' device stand-in. */
#define FF_ON_CHIP 1

#include "kernels/cuda/launch.h"

#include "kernels/chain/interior/refine.h"
#include "kernels/model/evaluate.h"
#include "kernels/model/forecast.h"
#include "kernels/model/window_solve.h"

#ifdef __CUDACC__
extern __shared__ double block_memory[];
#endif

enum { DEFAULT_CHIP_BYTES = 48 * 1024 }; /* a kernel must ask for more */

/* What a thread has to itself. */
typedef struct {
    lane rows[FF_CHAIN_ROWS];
    int turn;
} seat;

static_assert(sizeof(window) <= FF_PARKED_ROWS * sizeof(double), "a window must fit its rows");

FF_HOT window *parked_window(const window *w) { return (window *)w->scratch; }

/* Finds this thread's window and its place in the team. Returns whether the team has work. */
FF_HOT int take_seat(const ff_window_set *work, int count, seat *own, window *w) {
    const ff_shape *shape = &work->shape;
    const int size = shape->team, number = (int)threadIdx.x / size,
              index = (int)blockIdx.x * ((int)blockDim.x / size) + number;
    if (index >= count || is_spare(work, index))
        return 0;
    window_locate(work, index, w);
    if (!w->wanted)
        return 0;
    w->scratch = block_memory + ff_chip_posts(shape) + number * shape->map.total;
    const team group = {(int)threadIdx.x % size,
                        size,
                        size < FF_WARP ? ((1U << size) - 1U) << (number * size) : ~0U,
                        block_memory,
                        &parked_window(w)->chain,
                        &own->turn};
    FF_UNROLLED (i, FF_CHAIN_ROWS)
        own->rows[i] = ZERO;
    own->turn = 0;
    w->chain.team = group;
    w->chain.rows = own->rows;
    return 1;
}

/* A posed window waits in shared memory, and each stage reads back what it uses; see chain_recall.
 * What is a thread's own stays out: stored addresses would cost the rows their registers. */
FF_HOT void park(const window *w, window *parked) {
    const team nobody = {0, w->chain.team.size, 0, NULL, NULL, NULL};
    window common = *w;
    common.chain.team = nobody;
    common.chain.rows = NULL;
    if (team_leads(&w->chain.team))
        *parked = common;
    team_sync(&w->chain.team);
}

/* Everything that a start or window_advance can change. */
FF_HOT void park_progress(const window *w, window *parked) {
    team_sync(&w->chain.team);
    if (team_leads(&w->chain.team)) {
        parked->live = w->live;
        parked->warm = w->warm;
        parked->rounded = w->rounded;
        parked->chain.available = w->chain.available;
    }
    team_sync(&w->chain.team);
}

FF_HOT void recall(window *w, const window *parked) {
    const window own = *w;
    *w = *parked;
    w->scratch = own.scratch;
    w->chain = own.chain;
    chain_recall(&w->chain);
}

/* The counterpart of window_begin and window_solve. */
FF_HOT void solve_on_chip(const ff_window_set *work, window *w) {
    window *parked = parked_window(w);
    window_pose(work, w);
    park(w, parked);
    recall(w, parked);
    window_start(w);
    for (;;) {
        park_progress(w, parked);
        recall(w, parked);
        if (!w->live)
            return;
        const chain_head_start head_start = chain_approach(&w->chain, !w->warm);
        chain_solve(&w->chain, 1, &head_start, 1);
        recall(w, parked);
        window_advance(&work->shape, w);
    }
}

#define DEFINE_GLOBAL(name, statements)                                                            \
    static __global__ void __launch_bounds__(FF_LARGEST_TEAM, 1)                                   \
        on_chip_##name(const __grid_constant__ ff_args given, int count) {                         \
        const ff_args *args = &given;                                                              \
        seat own;                                                                                  \
        window w;                                                                                  \
        if (take_seat(&args->work, count, &own, &w)) {                                             \
            statements;                                                                            \
        }                                                                                          \
    }

#define DEFINE_SOLVING(name, ...)                                                                  \
    DEFINE_GLOBAL(name, solve_on_chip(&args->work, &w); solved_##name(__VA_ARGS__, &w))
FF_SOLVING_KERNELS(DEFINE_SOLVING)
DEFINE_GLOBAL(backward, window_backward(&args->work, &w))

#define TABLE_ENTRY(name, ...) on_chip_##name,

cudaError_t ff_cuda_launch_on_chip(ff_kernel kernel, const ff_args *args, int count,
                                   cudaStream_t stream) {
    static void (*const globals[])(ff_args,
                                   int) = {FF_SOLVING_KERNELS(TABLE_ENTRY) on_chip_backward};
    const ff_shape *shape = &args->work.shape;
    const void *function = (const void *)globals[kernel];
    const unsigned threads = (unsigned)ff_chip_threads(shape),
                   teams = threads / (unsigned)shape->team;
    const dim3 grid = {((unsigned)count + teams - 1) / teams, 1, 1}, block = {threads, 1, 1};
    void *arguments[] = {(void *)args, &count};
    const cudaError_t status =
        ff_chip_bytes(shape) > DEFAULT_CHIP_BYTES
            ? cudaFuncSetAttribute(function, cudaFuncAttributeMaxDynamicSharedMemorySize,
                                   FF_CHIP_BYTES)
            : cudaSuccess;
    return status != cudaSuccess
               ? status
               : cudaLaunchKernel(function, grid, block, arguments, ff_chip_bytes(shape), stream);
}
