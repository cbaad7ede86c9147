/* The window kernels by bisection, on one CPU thread, which takes several groups at a time. */
#define FF_BISECTION 1

#include "kernels/cpu/launch.h"

#include "kernels/model/evaluate.h"
#include "kernels/model/forecast.h"
#include "kernels/model/window_bisect.h"

/* Steps times lanes. Two coarse copies of longer windows would crowd the cache. */
enum { MOST_FOR_TWO_COPIES = 2400 };

/* Poses the next groups that have anything to solve, and returns how many there were. */
static int pose_groups(const ff_window_set *work, int *next, int count, window *windows) {
    const int most =
        work->shape.steps * FF_LANES > MOST_FOR_TWO_COPIES ? FF_HALVES : FF_BISECTED_GROUPS;
    int posed = 0;
    while (posed < most && *next < count && !is_spare(work, *next))
        posed += window_pose_for_bisection(work, (*next)++, posed, &windows[posed]);
    return posed;
}

/* Groups are finished one after another, so they all do that in the first one's rows, which then
 * stay in cache. */
static void borrow_first_rows(const ff_scratch_map *map, window *windows, int set,
                              ff_scratch_map *moved) {
    windows[set].chain.room = windows[0].chain.rows;
    moved->residual = map->residual - set * map->total;
    moved->weight = map->weight - set * map->total;
    moved->jacobian = map->jacobian - set * map->total;
}

static void solve_groups(ff_kernel kernel, const ff_args *args, int count) {
    ff_window_set work = args->work;
    window windows[FF_BISECTED_GROUPS];
    chain *chains[FF_BISECTED_GROUPS];
    for (int set = 0; set < FF_BISECTED_GROUPS; set++)
        chains[set] = &windows[set].chain;
    for (int next = 0, posed; (posed = pose_groups(&work, &next, count, windows)) > 0;) {
        const chain_head_start head_start = chain_approach_together(chains, posed);
        for (int set = 0; set < posed; set++) {
            borrow_first_rows(&args->work.shape.map, windows, set, &work.shape.map);
            window_bisect(&work, &windows[set], head_start);
            if (kernel == FF_KERNEL_evaluate)
                solved_evaluate(&work, &windows[set]);
            else
                solved_forecast(&work, args->mode, &windows[set]);
        }
    }
}

void FF_BISECTION_LAUNCHER(ff_kernel kernel, const ff_args *args, int count) {
    if (kernel != FF_KERNEL_backward)
        solve_groups(kernel, args, count);
    for (int index = 0; kernel == FF_KERNEL_backward && index < count; index++)
        kernel_backward(&args->work, index);
}
