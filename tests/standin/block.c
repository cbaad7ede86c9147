/* Runs a launch. Blocks follow each other in a random order. The threads of a block are fibers: all
 * are under way at once, and each runs until it must wait at a shuffle, a vote or a barrier. */
#include <string.h>
#include <sys/mman.h>

#include "kernels/random.h"
#include "tests/standin/fiber.h"
#include "tests/standin/standin.h"

enum { STACK_BYTES = 256 * 1024 + 1088 }; /* the odd part spreads the stacks over the cache */

typedef struct {
    fiber fiber;
    standin_exchange kind; /* of the warp operation that it waits in */
    unsigned members, source;
    double given, got;
} thread;

uint3 blockIdx, threadIdx;
dim3 blockDim;
double standin_shared[STANDIN_MOST_SHARED / sizeof(double)];

static struct {
    const standin_launch *launch;
    fiber host;
    char *stacks;
    thread threads[STANDIN_MOST_THREADS];
    unsigned ready[STANDIN_MOST_THREADS], taken, added;
    unsigned waiting[STANDIN_MOST_THREADS / FF_WARP]; /* each warp's lanes in a warp operation */
    unsigned at_barrier;
    int barrier_line, votes, verdict;
    bool no_barriers, bad_shuffles;
    uint64_t random;
} block;

static void make_ready(unsigned number) {
    block.ready[block.added++ % STANDIN_MOST_THREADS] = number;
}

/* Hands over to the next thread that can run, or to the host if there is none. */
static void wait_for_turn(void) {
    fiber *own = &block.threads[threadIdx.x].fiber;
    if (block.taken == block.added) {
        fiber_switch(own, &block.host);
        return;
    }
    threadIdx.x = block.ready[block.taken++ % STANDIN_MOST_THREADS];
    fiber_switch(own, &block.threads[threadIdx.x].fiber);
}

/* The last lane to arrive serves all of them. */
static void complete_exchange(unsigned first, standin_exchange kind, unsigned members) {
    thread *warp = block.threads + first;
    bool any = false;
    for (unsigned left = members; left; left &= left - 1) {
        const thread *t = &warp[__builtin_ctz(left)];
        if (t->kind != kind || t->members != members)
            standin_violation(
                "the lanes of a mask meet in different operations, or with different masks");
        any |= t->given != 0.0;
    }
    for (unsigned left = members; left; left &= left - 1) {
        const unsigned lane = (unsigned)__builtin_ctz(left);
        warp[lane].got = kind == STANDIN_VOTE ? any : warp[warp[lane].source].given;
        if (first + lane != threadIdx.x)
            make_ready(first + lane);
    }
    block.waiting[first / FF_WARP] &= ~members;
    if (kind == STANDIN_SYNC)
        standin_note_warp_sync(first, members);
}

static double exchange(standin_exchange kind, unsigned members, double value, unsigned source) {
    const unsigned lane = threadIdx.x % FF_WARP;
    thread *t = &block.threads[threadIdx.x];
    if (!(members >> lane & 1))
        standin_violation("a lane is not in the mask that it gives");
    if (!(members >> source & 1))
        standin_violation("a shuffle from an absent lane: it is not in the mask");
    t->kind = kind;
    t->members = members;
    t->source = source;
    t->given = value;
    if (((block.waiting[threadIdx.x / FF_WARP] |= 1U << lane) & members) == members)
        complete_exchange(threadIdx.x - lane, kind, members);
    else
        wait_for_turn();
    return t->got;
}

double standin_shuffle(standin_exchange kind, unsigned members, double value, int lane, int width) {
    if (width < 1 || width > FF_WARP || (width & (width - 1)) || lane < 0)
        standin_violation(
            "a shuffle's width is not a power of two up to 32, or its lane is negative");
    const int own = (int)threadIdx.x % FF_WARP, first = own & -width;
    const int source = kind == STANDIN_SHUFFLE        ? first + (lane & (width - 1))
                       : kind == STANDIN_SHUFFLE_UP   ? own - lane
                       : kind == STANDIN_SHUFFLE_DOWN ? own + lane
                                                      : own ^ lane;
    const bool inside = source < first + width && (source >= first || kind == STANDIN_SHUFFLE_XOR);
    if (block.bad_shuffles && kind == STANDIN_SHUFFLE_DOWN)
        value *= 0.999;
    return exchange(kind, members, value, (unsigned)(inside ? source : own));
}

int standin_warp_any(standin_exchange kind, unsigned members, int vote) {
    return exchange(kind, members, vote, threadIdx.x % FF_WARP) != 0.0;
}

int standin_barrier(int line, int vote) {
    if (block.no_barriers)
        return vote;
    if (block.at_barrier++ > 0 && line != block.barrier_line)
        standin_violation("the threads of a block wait at different barriers");
    block.barrier_line = line;
    block.votes |= vote != 0;
    if (block.at_barrier < blockDim.x) {
        wait_for_turn();
        return block.verdict;
    }
    const unsigned start = (unsigned)random_bits(&block.random) % blockDim.x;
    for (unsigned i = 0; i < blockDim.x; i++)
        if ((start + i) % blockDim.x != threadIdx.x)
            make_ready((start + i) % blockDim.x);
    block.verdict = block.votes;
    block.votes = 0;
    block.at_barrier = 0;
    standin_note_barrier();
    return block.verdict;
}

static void run_thread(void) {
    block.launch->kernel(block.launch->args, block.launch->count);
    wait_for_turn();
}

typedef struct {
    unsigned at, stride, count;
} order;

/* A prime stride from a random start visits every number below `count` once. */
static order random_order(unsigned count) {
    static const unsigned primes[] = {2147483659U, 2654435761U, 3266489917U, 4294967291U};
    return (order){(unsigned)(random_bits(&block.random) % count),
                   primes[random_bits(&block.random) % 4] % count, count};
}

static unsigned next_in(order *o) {
    o->at += o->stride;
    return o->at -= o->at >= o->count ? o->count : 0;
}

static void run_block(void) {
    order threads = random_order(blockDim.x);
    memset(standin_shared, 0xFF, block.launch->shared_bytes);
    standin_note_block();
    for (unsigned i = 0; i < blockDim.x; i++) {
        fiber_start(&block.threads[i].fiber, block.stacks + (size_t)i * STACK_BYTES, STACK_BYTES,
                    run_thread);
        make_ready(next_in(&threads));
    }
    threadIdx.x = block.ready[block.taken++ % STANDIN_MOST_THREADS];
    fiber_switch(&block.host, &block.threads[threadIdx.x].fiber);
    for (unsigned first = 0; first < blockDim.x; first += FF_WARP)
        if (block.waiting[first / FF_WARP])
            standin_violation("a shuffle or vote waits for an absent lane");
    if (block.at_barrier)
        standin_violation("a barrier that not all threads reach");
}

void standin_run(const standin_launch *launch) {
    if (!block.stacks)
        block.stacks =
            mmap(NULL, (size_t)STANDIN_MOST_THREADS * STACK_BYTES, PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (block.stacks == MAP_FAILED)
        standin_violation("out of host memory");
    block.launch = launch;
    block.no_barriers = standin_setting("STANDIN_NO_BARRIERS", 0);
    block.bad_shuffles = standin_setting("STANDIN_BAD_SHUFFLES", 0);
    blockDim = (dim3){launch->threads, 1, 1};
    standin_note_launch(launch->shared_bytes);
    order blocks = random_order(launch->blocks);
    for (unsigned i = 0; i < launch->blocks; i++) {
        blockIdx.x = next_in(&blocks);
        run_block();
    }
}
