/* The stand-in must catch what a GPU would. Each misuse runs in a child, which must not survive. */
#include <cusolverDn.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/c/support.h"
#include "tests/standin/planted.h"
#include "tests/standin/standin.h"

static cudaStream_t stream;
static int *memory, order[64], visited;

static void fill_indices(ff_args args, int count) {
    order[visited++ % 64] = (int)threadIdx.x;
    if ((int)threadIdx.x < count)
        args.work.outcome[threadIdx.x] = (int)threadIdx.x;
}

static const void *address_of(void (*kernel)(ff_args, int)) {
    const void *address;
    memcpy((void *)&address, (void *)&kernel, sizeof address);
    return address;
}

static cudaError_t launch(int *target, int count, unsigned threads) {
    ff_args args = {.work.outcome = target};
    void *arguments[] = {&args, &count};
    return cudaLaunchKernel(address_of(fill_indices), (dim3){1, 1, 1}, (dim3){threads, 1, 1},
                            arguments, 0, stream);
}

/* Whether a child that makes the call dies, and what it says. */
static bool is_fatal(void (*call)(int), int which, char *said, size_t size) {
    int status, ends[2];
    assert_int_equal(pipe(ends), 0);
    const pid_t child = fork();
    if (child == 0) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        (void)signal(SIGSEGV, SIG_DFL);
        dup2(ends[1], STDERR_FILENO);
        call(which);
        _exit(0);
    }
    close(ends[1]);
    waitpid(child, &status, 0);
    const ssize_t length = read(ends[0], said, size - 1);
    said[length > 0 ? length : 0] = '\0';
    close(ends[0]);
    return WIFSIGNALED(status);
}

static void misuse(int which) {
    int host[64] = {0};
    cusolverDnHandle_t solver;
    cusolverDnCreate(&solver);
    cusolverDnSetStream(solver, stream);
    if (which == 0)
        *(volatile int *)memory = 1;
    if (which == 1)
        launch(memory, 33, 64);
    if (which == 2)
        launch(host, 32, 64);
    if (which == 3)
        cudaMemcpyAsync(host, memory, 33 * sizeof(int), cudaMemcpyDeviceToHost, stream);
    if (which == 4)
        cusolverDnDpotrfBatched(solver, CUBLAS_FILL_MODE_LOWER, 1, (double **)memory, 1, host, 1);
    cudaStreamSynchronize(stream);
    cusolverDnDestroy(solver);
}

static void every_misuse_is_fatal(void **state) {
    (void)state;
    char said[256];
    for (int which = 0; which <= 5; which++)
        assert_int_equal(is_fatal(misuse, which, said, sizeof said), which < 5);
}

static cudaError_t launch_planted(int fault, size_t shared_bytes) {
    ff_args args = {.work.outcome = memory};
    void *arguments[] = {&args, &fault};
    return cudaLaunchKernel(address_of(planted_sum), (dim3){PLANTED_BLOCKS, 1, 1},
                            (dim3){PLANTED_THREADS, 1, 1}, arguments, shared_bytes, stream);
}

static void run_planted(int fault) {
    cudaMemsetAsync(memory, 0, 32 * sizeof(int), stream);
    launch_planted(fault, PLANTED_SHARED * sizeof(double));
    cudaStreamSynchronize(stream);
}

static void every_planted_fault_is_named(void **state) {
    (void)state;
    static const char *const named[FAULTS] = {
        [DROPPED_BARRIER] = "shared memory that another thread",
        [DROPPED_SECOND_BARRIER] = "writes shared memory that another thread read",
        [DROPPED_WARP_SYNC] = "reads shared memory that another thread wrote",
        [PARTIAL_BARRIER] = "a barrier that not all threads reach",
        [NARROW_MASK] = "a shuffle from an absent lane",
        [WIDE_MASK] = "absent lane",
        [LEFT_EARLY] = "waits for an absent lane",
        [SHARED_WORD_OF_TWO_BLOCKS] = "writes global memory that another block wrote",
        [PLAIN_BESIDE_ATOMIC] = "global memory that another block",
        [UNWRITTEN_SHARED] = "its block has not written",
        [PAST_SHARED] = "past the shared memory"};
    for (int fault = NO_FAULT + 1; fault < FAULTS; fault++) {
        char said[256];
        assert_true(is_fatal(run_planted, fault, said, sizeof said));
        if (!strstr(said, named[fault]))
            fail_msg("fault %d: %s", fault, said);
    }
}

static void a_sound_kernel_passes_and_its_traffic_is_counted(void **state) {
    (void)state;
    int sums[PLANTED_BLOCKS + 1];
    const uint64_t before = standin_traffic();
    run_planted(NO_FAULT);
    cudaMemcpyAsync(sums, memory, sizeof sums, cudaMemcpyDeviceToHost, stream);
    cudaStreamSynchronize(stream);
    assert_memory_equal(sums, ((int[]){2080, 2080, PLANTED_BLOCKS}), sizeof sums);
    assert_int_equal(standin_traffic() - before, sizeof(int) * 2 * PLANTED_BLOCKS);
}

static void much_shared_memory_must_be_asked_for(void **state) {
    (void)state;
    const enum cudaFuncAttribute limit = cudaFuncAttributeMaxDynamicSharedMemorySize;
    const void *kernel = address_of(planted_sum);
    assert_int_equal(launch_planted(NO_FAULT, 49153), cudaErrorInvalidValue);
    assert_int_equal(cudaFuncSetAttribute(kernel, limit, 65537), cudaErrorInvalidValue);
    assert_int_equal(cudaFuncSetAttribute(kernel, limit, 65536), cudaSuccess);
    assert_int_equal(launch_planted(NO_FAULT, 65537), cudaErrorInvalidValue);
    assert_int_equal(launch_planted(NO_FAULT, 65536), cudaSuccess);
    cudaStreamSynchronize(stream);
}

static void work_is_deferred_shuffled_and_limited(void **state) {
    (void)state;
    int host[32] = {0};
    assert_int_equal(launch(memory, 32, 2048), cudaErrorInvalidConfiguration);
    assert_int_equal(launch(memory, 32, 64), cudaSuccess);
    cudaMemcpyAsync(host, memory, sizeof host, cudaMemcpyDeviceToHost, stream);
    assert_int_equal(host[31], 0);
    cudaStreamSynchronize(stream);
    assert_int_equal(host[31], 31);
    assert_int_not_equal(order[1], order[0] + 1);
    assert_int_equal(
        cusolverDnDpotrsBatched(NULL, CUBLAS_FILL_MODE_LOWER, 1, 2, NULL, 1, NULL, 1, memory, 1),
        CUSOLVER_STATUS_INVALID_VALUE);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(every_misuse_is_fatal), TEST(every_planted_fault_is_named),
        TEST(a_sound_kernel_passes_and_its_traffic_is_counted),
        TEST(much_shared_memory_must_be_asked_for), TEST(work_is_deferred_shuffled_and_limited)};
    cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
    cudaMalloc((void **)&memory, 32 * sizeof(int));
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    cudaFree(memory);
    cudaStreamDestroy(stream);
    return failures;
}
