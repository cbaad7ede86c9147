/* The stand-in must catch what a GPU would. Each misuse runs in a child, which must not survive. */
#include <cusolverDn.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/c/support.h"
#include "tests/standin/standin.h"

static cudaStream_t stream;
static int *memory, order[64], visited;

static void fill_indices(ff_args args, int count) {
    order[visited++ % 64] = (int)threadIdx.x;
    if ((int)threadIdx.x < count)
        args.work.outcome[threadIdx.x] = (int)threadIdx.x;
}

static cudaError_t launch(int *target, int count, unsigned threads) {
    ff_args args = {.work.outcome = target};
    void (*kernel)(ff_args, int) = fill_indices;
    void *address, *arguments[] = {&args, &count};
    memcpy((void *)&address, (void *)&kernel, sizeof address);
    return cudaLaunchKernel(address, (dim3){1, 1, 1}, (dim3){threads, 1, 1}, arguments, 0, stream);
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
    for (int which = 0; which <= 5; which++) {
        int status;
        const pid_t child = fork();
        if (child == 0) {
            setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
            (void)signal(SIGSEGV, SIG_DFL);
            misuse(which);
            _exit(0);
        }
        waitpid(child, &status, 0);
        assert_int_equal(WIFSIGNALED(status), which < 5);
    }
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
    const struct CMUnitTest tests[] = {TEST(every_misuse_is_fatal),
                                       TEST(work_is_deferred_shuffled_and_limited)};
    cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
    cudaMalloc((void **)&memory, 32 * sizeof(int));
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    cudaFree(memory);
    cudaStreamDestroy(stream);
    return failures;
}
