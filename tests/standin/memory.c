#include <limits.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/standin/standin.h"

enum { MOST_BLOCKS = 4096 };

typedef struct {
    char *start, *pages;
    size_t bytes, mapped;
} block;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static block blocks[MOST_BLOCKS];
static int count, pinned;
char *standin_arena;
static size_t reserved, used;
static long allocations;

void standin_lock(void) { pthread_mutex_lock(&mutex); }
void standin_unlock(void) { pthread_mutex_unlock(&mutex); }

void standin_violation(const char *what) {
    (void)fprintf(stderr, "stand-in: %s\n", what);
    abort();
}

long standin_setting(const char *name, long fallback) {
    const char *text = getenv(name);
    return text ? strtol(text, NULL, 10) : fallback;
}

static size_t page_size(void) { return (size_t)sysconf(_SC_PAGESIZE); }
static size_t capacity(void) { return (size_t)standin_setting("STANDIN_MEMORY", 1L << 31); }

bool standin_is_device(const void *start, size_t bytes) {
    for (const block *b = blocks; b < blocks + count; b++)
        if ((uintptr_t)start >= (uintptr_t)b->start &&
            (uintptr_t)start + bytes <= (uintptr_t)b->start + b->bytes)
            return true;
    return false;
}

void standin_require_device(const void *start, size_t bytes, const char *what) {
    if (!standin_is_device(start, bytes))
        standin_violation(what);
}

bool standin_is_host(const void *address) {
    unsigned char resident;
    const char *page = (const char *)address - (uintptr_t)address % page_size();
    return (uintptr_t)address - (uintptr_t)standin_arena >= STANDIN_ARENA &&
           mincore((void *)page, 1, &resident) == 0;
}

void standin_expose(bool exposed) {
    for (const block *b = blocks; b < blocks + count; b++)
        mprotect(b->pages, b->mapped, exposed ? PROT_READ | PROT_WRITE : PROT_NONE);
}

/* Addresses are never used twice, so a stale pointer faults too. New memory holds NaN. */
static cudaError_t take(void **devPtr, size_t size) {
    if (++allocations == standin_setting("STANDIN_FAIL_ALLOC", 0) || size > capacity() - used ||
        count == MOST_BLOCKS)
        return cudaErrorMemoryAllocation;
    if (!standin_arena)
        standin_arena = mmap(NULL, STANDIN_ARENA, PROT_NONE,
                             MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    const size_t page = page_size(), mapped = (size + page - 1) / page * page;
    if (standin_arena == MAP_FAILED || reserved + mapped + 2 * page > STANDIN_ARENA)
        standin_violation("out of address space");
    char *pages = standin_arena + reserved + page;
    reserved += mapped + page;
    used += size;
    mprotect(pages, mapped, PROT_READ | PROT_WRITE);
    memset(pages, 0xFF, mapped);
    mprotect(pages, mapped, PROT_NONE);
    const size_t alignment = size % 8 ? 4 : 8;
    blocks[count] = (block){pages + (mapped - size) / alignment * alignment, pages, size, mapped};
    *devPtr = blocks[count++].start;
    return cudaSuccess;
}

cudaError_t cudaMalloc(void **devPtr, size_t size) {
    standin_lock();
    const cudaError_t status = take(devPtr, size);
    standin_unlock();
    return status;
}

cudaError_t cudaFree(void *devPtr) {
    standin_lock();
    standin_drain_all();
    block *b = blocks;
    while (b < blocks + count && b->start != devPtr)
        b++;
    if (b == blocks + count)
        standin_violation("cudaFree of what cudaMalloc did not give");
    madvise(b->pages, b->mapped, MADV_DONTNEED);
    standin_note_free(b->pages, b->mapped);
    used -= b->bytes;
    *b = blocks[--count];
    standin_unlock();
    return cudaSuccess;
}

cudaError_t cudaMallocHost(void **ptr, size_t size) {
    *ptr = size <= (size_t)standin_setting("STANDIN_PINNED", LONG_MAX) ? malloc(size) : NULL;
    if (!*ptr)
        return cudaErrorMemoryAllocation;
    memset(*ptr, 0x7F, size);
    __atomic_fetch_add(&pinned, 1, __ATOMIC_RELAXED);
    return cudaSuccess;
}

cudaError_t cudaFreeHost(void *ptr) {
    standin_lock();
    standin_drain_all();
    standin_unlock();
    __atomic_fetch_sub(&pinned, 1, __ATOMIC_RELAXED);
    free(ptr);
    return cudaSuccess;
}

cudaError_t cudaMemGetInfo(size_t *free, size_t *total) {
    standin_lock();
    *total = capacity();
    *free = *total - used;
    standin_unlock();
    return cudaSuccess;
}

__attribute__((destructor)) static void check_for_leaks(void) {
    if (count || pinned)
        standin_violation("device or pinned memory was never freed");
}
