/* A race detector with CUDA's rules, behind the calls that -fsanitize=thread puts before every
 * memory access. ThreadSanitizer's own runtime is not linked: it keeps only a word's last few
 * accesses, and cannot tell shared memory that a new block has not written.
 *
 * Two accesses to a word race if two threads of one launch make them, one is a write, they are not
 * both atomic, and nothing orders them. Only a barrier of their block or a __syncwarp does, not a
 * shuffle or a vote. That is judged from clocks, so a race shows whichever thread ran first. */
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

#include "tests/standin/standin.h"

enum { WORD = 4, SEVERAL_WARPS = 0xFF };
typedef enum { READ, WRITE, ATOMIC } access_kind;

/* A word's last write, and those of its reads that no later read is ordered after. */
typedef struct {
    uint32_t written_at, read_at, reading_lanes;
    uint16_t writer;
    uint8_t reading_warp;
    bool atomic;
} history;

/* The clock ticks at everything that orders accesses. Blocks run in turn, so a time also tells
 * which block made an access. */
static uint32_t now = 1, launch_began, block_began, last_barrier;
/* [thread][lane]: that lane's accesses before this time are ordered before the thread's next. */
static uint32_t known[STANDIN_MOST_THREADS][FF_WARP];

static history *device_history, shared_history[STANDIN_MOST_SHARED / WORD];
static size_t shared_given;
static uint64_t traffic;

static uint32_t tick(void) {
    if (++now == 0)
        standin_violation("the race detector's clock has run out");
    return now;
}

void standin_note_launch(size_t shared_bytes) {
    shared_given = shared_bytes;
    launch_began = tick();
}

void standin_note_block(void) { block_began = last_barrier = tick(); }
void standin_note_barrier(void) { last_barrier = tick(); }

void standin_note_warp_sync(unsigned first_thread, unsigned members) {
    uint32_t joined[FF_WARP] = {0};
    const uint32_t time = tick();
    for (unsigned left = members; left; left &= left - 1) {
        uint32_t *own = known[first_thread + __builtin_ctz(left)];
        own[__builtin_ctz(left)] = time;
        for (int lane = 0; lane < FF_WARP; lane++)
            joined[lane] = own[lane] > joined[lane] ? own[lane] : joined[lane];
    }
    for (unsigned left = members; left; left &= left - 1)
        memcpy(known[first_thread + __builtin_ctz(left)], joined, sizeof joined);
}

void standin_note_free(const void *pages, size_t bytes) {
    if (device_history)
        madvise(device_history + ((const char *)pages - standin_arena) / WORD,
                bytes / WORD * sizeof(history), MADV_DONTNEED);
}

uint64_t standin_traffic(void) { return traffic; }

/* Those of `lanes` in `warp` whose accesses at `time` are not ordered before this thread's. */
static uint32_t unordered(uint32_t time, unsigned warp, uint32_t lanes) {
    if (time < launch_began || (time >= block_began && time < last_barrier))
        return 0;
    if (time < block_began || warp != threadIdx.x / FF_WARP)
        return lanes;
    lanes &= ~(1U << threadIdx.x % FF_WARP);
    for (uint32_t left = lanes; left; left &= left - 1)
        if (time < known[threadIdx.x][__builtin_ctz(left)])
            lanes &= ~(1U << __builtin_ctz(left));
    return lanes;
}

static _Noreturn void report_race(bool shared, access_kind kind, uint32_t then, const char *did) {
    char text[200];
    (void)snprintf(text, sizeof text,
                   "a race: thread %u of block %u %s %s memory that another %s %s", threadIdx.x,
                   blockIdx.x, kind == READ ? "reads" : "writes", shared ? "shared" : "global",
                   then < block_began ? "block" : "thread", did);
    standin_violation(text);
}

static void note_read(history *h) {
    const unsigned warp = threadIdx.x / FF_WARP;
    const uint32_t own = 1U << threadIdx.x % FF_WARP;
    if (h->read_at >= launch_began && h->read_at < block_began)
        return; /* Any write in this launch already races with that. */
    const uint32_t others = h->read_at == now
                                ? h->reading_lanes
                                : unordered(h->read_at, h->reading_warp, h->reading_lanes);
    h->reading_warp = others && h->reading_warp != warp ? SEVERAL_WARPS : (uint8_t)warp;
    h->reading_lanes = others | own;
    h->read_at = now;
}

static void check_word(history *h, bool shared, access_kind kind) {
    if (shared && h->written_at < block_began) {
        if (kind != WRITE)
            standin_violation("a thread reads shared memory that its block has not written");
        *h = (history){0};
    }
    if (!(kind == ATOMIC && h->atomic) &&
        unordered(h->written_at, h->writer / FF_WARP, 1U << h->writer % FF_WARP))
        report_race(shared, kind, h->written_at, "wrote");
    if (kind == READ) {
        note_read(h);
        return;
    }
    if (unordered(h->read_at, h->reading_warp, h->reading_lanes))
        report_race(shared, kind, h->read_at, "read");
    *h = (history){.written_at = now, .writer = (uint16_t)threadIdx.x, .atomic = kind == ATOMIC};
}

static void check_range(size_t offset, size_t bytes, bool shared, access_kind kind) {
    if (shared && offset + bytes > shared_given)
        standin_violation("a thread goes past the shared memory of its launch");
    if (!device_history)
        device_history = mmap(NULL, STANDIN_ARENA / WORD * sizeof(history), PROT_READ | PROT_WRITE,
                              MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (device_history == MAP_FAILED)
        standin_violation("out of address space");
    traffic += shared ? 0 : bytes;
    for (size_t word = offset / WORD; word * WORD < offset + bytes; word++)
        check_word((shared ? shared_history : device_history) + word, shared, kind);
}

/* Any other address is on the thread's own stack, or a constant. */
static inline void check(const volatile void *address, size_t bytes, access_kind kind) {
    const size_t on_device = (uintptr_t)address - (uintptr_t)standin_arena,
                 in_shared = (uintptr_t)address - (uintptr_t)standin_shared;
    if (on_device < STANDIN_ARENA && standin_arena)
        check_range(on_device, bytes, false, kind);
    else if (in_shared < STANDIN_MOST_SHARED)
        check_range(in_shared, bytes, true, kind);
}

void *standin_copy(void *to, const void *from, size_t bytes) {
    check(from, bytes, READ);
    check(to, bytes, WRITE);
    return memcpy(to, from, bytes);
}

// NOLINTBEGIN(bugprone-reserved-identifier,bugprone-macro-parentheses)
#define HOOK(type, signature, ...)                                                                 \
    type __tsan_##signature;                                                                       \
    type __tsan_##signature { __VA_ARGS__; }

#define HOOKS_OF_SIZE(bytes)                                                                       \
    HOOK(void, read##bytes(const void *at), check(at, bytes, READ))                                \
    HOOK(void, write##bytes(const void *at), check(at, bytes, WRITE))                              \
    HOOK(void, unaligned_read##bytes(const void *at), check(at, bytes, READ))                      \
    HOOK(void, unaligned_write##bytes(const void *at), check(at, bytes, WRITE))

HOOKS_OF_SIZE(1)
HOOKS_OF_SIZE(2)
HOOKS_OF_SIZE(4)
HOOKS_OF_SIZE(8)
HOOKS_OF_SIZE(16)
HOOK(void, init(void), (void)0)
HOOK(void, func_entry(const void *caller), (void)caller)
HOOK(void, func_exit(void), (void)0)
HOOK(void, read_range(const void *at, size_t bytes), check(at, bytes, READ))
HOOK(void, write_range(const void *at, size_t bytes), check(at, bytes, WRITE))
HOOK(void *, memcpy(void *to, const void *from, size_t bytes), return standin_copy(to, from, bytes))
HOOK(void *, memmove(void *to, const void *from, size_t bytes), check(from, bytes, READ);
     check(to, bytes, WRITE); return memmove(to, from, bytes))
HOOK(void *, memset(void *to, int value, size_t bytes), check(to, bytes, WRITE);
     return memset(to, value, bytes))
// NOLINTEND(bugprone-reserved-identifier,bugprone-macro-parentheses)

int standin_atomic(int *counter, int value, bool largest) {
    check(counter, sizeof *counter, ATOMIC);
    const int old = *counter;
    *counter = !largest ? old + value : old > value ? old : value;
    return old;
}
