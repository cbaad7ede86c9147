/* Solves a launch's groups of windows on one CPU thread, two at a time.
 *
 * A group that starts far from its solution takes half of a single-precision vector. When its lanes
 * have ended there, it is finished in double precision and the next group refills that half, while
 * the other half carries on. */
#ifndef FF_KERNELS_CPU_STREAM_H
#define FF_KERNELS_CPU_STREAM_H

#include "kernels/chain/interior/single_stage.h"
#include "kernels/model/window_solve.h"

typedef struct {
    const ff_window_set *work;
    int next, count;
    window windows[FF_HALVES];
    mask chosen[FF_HALVES]; /* the lanes of each window that are in the single-precision stage */
    int opened;
    single_stage stage;
} window_stream;

FF_HOT void stream_open(window_stream *s, const ff_window_set *work, int count) {
    s->work = work;
    s->next = s->opened = 0;
    s->count = count;
    FF_UNROLLED (half, FF_HALVES)
        s->chosen[half] = no_lanes();
}

/* Poses the next group in a free half. Returns whether anything was asked of it. */
FF_FN int stream_refill(window_stream *s, int half) {
    const ff_window_set *work = s->work;
    const ptrdiff_t rows = work->shape.map.total;
    window *w = &s->windows[half];
    window_locate(work, s->next++, w);
    if (!any_lane(w->wanted))
        return 0;
    lane *first = w->scratch;
    window_use_rows(&work->shape, w, half);
    window_begin(work, w);
    s->chosen[half] = w->live & invert(w->warm);
    if (!any_lane(s->chosen[half]))
        return 1;
    if (!s->opened) {
        /* The idle half gets a copy too: stale memory could hold subnormals, which are slow. */
        single_stage_open(&s->stage, &w->chain, (lane_single *)(first + FF_HALVES * rows));
        single_stage_load(&s->stage, !half, &w->chain, no_lanes());
        s->opened = 1;
    }
    single_stage_load(&s->stage, half, &w->chain, s->chosen[half]);
    return 1;
}

/* The next window that is solved, or NULL at the end. It lasts until the next call. */
FF_FN const window *stream_next(window_stream *s) {
    for (;;) {
        int waiting = 0;
        for (int half = 0; half < FF_HALVES; half++) {
            window *w = &s->windows[half];
            while (!any_lane(s->chosen[half]) && s->next < s->count)
                if (stream_refill(s, half) && !any_lane(s->chosen[half])) {
                    window_solve(s->work, w, chain_no_head_start());
                    return w;
                }
            if (!any_lane(s->chosen[half]))
                continue;
            if (!single_stage_is_busy(&s->stage, half)) {
                window_solve(s->work, w,
                             single_stage_unload(&s->stage, half, &w->chain, s->chosen[half]));
                s->chosen[half] = no_lanes();
                return w;
            }
            waiting = 1;
        }
        if (!waiting)
            return NULL;
        single_stage_iterate(&s->stage);
    }
}

#endif
