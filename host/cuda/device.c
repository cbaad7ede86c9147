/* The CUDA module: a device whose queue is one stream, with its own cuBLAS and cuSOLVER handles. */
#include <cublas_v2.h>
#include <cuda.h>
#include <cusolverDn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/backend/device.h"
#include "kernels/cuda/launch.h"

/* Batched calls are split at the largest grid dimension, and below the right-hand-side count at
 * which cublasDtrsmBatched has been seen to fail. */
enum { LARGEST_BATCH = 65535, MOST_RIGHT_SIDES = 500000 };

typedef struct {
    ff_device base;
    int number, capability;
    cudaStream_t stream, own_stream;
    cublasHandle_t blas;
    cusolverDnHandle_t solver;
    CUresult (*get_context)(CUcontext *), (*set_context)(CUcontext);
    int *argument_info; /* potrsBatched's one integer, which must be on the device */
} cuda_device;

__attribute__((format(printf, 2, 3))) static bool fail(ff_device *device, const char *format, ...) {
    if (device->error.status != FF_OK)
        return false;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(device->error.message, sizeof device->error.message, format, arguments);
    va_end(arguments);
    device->error.status = FF_FAILED;
    return false;
}

static bool runtime(ff_device *device, const char *call, cudaError_t status) {
    return status == cudaSuccess || fail(device, "%s failed: %s (CUDA error %d)", call,
                                         cudaGetErrorString(status), (int)status);
}

static bool library(ff_device *device, const char *call, int status) {
    return status == 0 || fail(device, "%s failed with status %d", call, status);
}

#define RUNTIME(device, call, ...) runtime(device, #call, call(__VA_ARGS__))
#define LIBRARY(device, call, ...) library(device, #call, (int)call(__VA_ARGS__))

/* The current context belongs to the thread, and every CUDA runtime in the process follows it, so
 * each operation puts the caller's back. Doing that with cudaSetDevice would create a context on
 * GPU 0 for a thread that had none. */
typedef struct {
    const cuda_device *cuda;
    CUcontext callers;
    bool entered;
} visit;

static visit enter(ff_device *device) {
    visit v = {.cuda = (cuda_device *)device};
    if (v.cuda->get_context(&v.callers) != CUDA_SUCCESS)
        v.callers = NULL;
    v.entered = RUNTIME(device, cudaSetDevice, v.cuda->number);
    return v;
}

static void leave(const visit *v) { (void)v->cuda->set_context(v->callers); }

/* Declares `here`, and makes the device current until the end of the block. */
#define VISIT(device) const visit here __attribute__((cleanup(leave))) = enter(device)

static bool is_sound(const ff_device *device) { return device->error.status == FF_OK; }

static void *allocate(ff_device *device, size_t bytes, bool pinned) {
    void *memory = NULL;
    VISIT(device);
    if (!is_sound(device))
        return NULL;
    const cudaError_t status = pinned ? cudaMallocHost(&memory, bytes ? bytes : 1)
                                      : cudaMalloc(&memory, bytes ? bytes : 1);
    /* A system may refuse to pin memory in other words too. */
    if (status == cudaErrorMemoryAllocation || (pinned && status != cudaSuccess))
        (void)cudaGetLastError(); /* or the libraries would take it for their own */
    else
        runtime(device, "cudaMalloc", status);
    return status == cudaSuccess ? memory : NULL;
}

static void release(ff_device *device, void *memory, bool pinned) {
    if (!memory)
        return;
    VISIT(device);
    if (here.entered)
        runtime(device, pinned ? "cudaFreeHost" : "cudaFree",
                pinned ? cudaFreeHost(memory) : cudaFree(memory));
}

static void clear(ff_device *device, void *memory, size_t bytes) {
    VISIT(device);
    if (is_sound(device) && bytes)
        RUNTIME(device, cudaMemsetAsync, memory, 0, bytes, here.cuda->stream);
}

static void copy(ff_device *device, void *to, const void *from, size_t bytes, int direction) {
    static const enum cudaMemcpyKind kinds[] = {cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost,
                                                cudaMemcpyDeviceToDevice};
    VISIT(device);
    if (is_sound(device) && bytes)
        RUNTIME(device, cudaMemcpyAsync, to, from, bytes, kinds[direction], here.cuda->stream);
}

/* Also after a failure: queued copies must end before their host buffers are freed. */
static void wait_for_queue(ff_device *device) {
    VISIT(device);
    if (here.entered)
        RUNTIME(device, cudaStreamSynchronize, here.cuda->stream);
}

static void launch(ff_device *device, ff_kernel kernel, const ff_args *args, int count) {
    VISIT(device);
    if (is_sound(device) && count > 0)
        runtime(device, "a kernel launch", ff_cuda_launch(kernel, args, count, here.cuda->stream));
}

static int piece(int count, int done, int largest) {
    return count - done < largest ? count - done : largest;
}

static cublasOperation_t form(const ff_matrices *m) {
    return m->transposed ? CUBLAS_OP_T : CUBLAS_OP_N;
}

static void multiply(ff_device *device, const ff_product *p) {
    VISIT(device);
    for (int i = 0; i < p->count && is_sound(device); i += LARGEST_BATCH)
        LIBRARY(device, cublasDgemmStridedBatched, here.cuda->blas, form(&p->a), form(&p->b),
                p->rows, p->columns, p->inner, &p->alpha, p->a.data + (size_t)i * p->a.stride,
                p->a.lead, (long long)p->a.stride, p->b.data + (size_t)i * p->b.stride, p->b.lead,
                (long long)p->b.stride, &p->beta, p->c.data + (size_t)i * p->c.stride, p->c.lead,
                (long long)p->c.stride, piece(p->count, i, LARGEST_BATCH));
}

static void cholesky(ff_device *device, int n, double **matrices, int *info, int count) {
    VISIT(device);
    for (int i = 0; i < count && is_sound(device); i += LARGEST_BATCH)
        LIBRARY(device, cusolverDnDpotrfBatched, here.cuda->solver, CUBLAS_FILL_MODE_LOWER, n,
                matrices + i, n, info + i, piece(count, i, LARGEST_BATCH));
}

static void cholesky_solve(ff_device *device, int n, double **factors, double **vectors,
                           int count) {
    VISIT(device);
    for (int i = 0; i < count && is_sound(device); i += LARGEST_BATCH)
        LIBRARY(device, cusolverDnDpotrsBatched, here.cuda->solver, CUBLAS_FILL_MODE_LOWER, n, 1,
                factors + i, n, vectors + i, n, here.cuda->argument_info,
                piece(count, i, LARGEST_BATCH));
}

static void solve_lower(ff_device *device, int n, int columns, double **factors, double **matrices,
                        int count) {
    VISIT(device);
    const int largest = piece(MOST_RIGHT_SIDES / columns, 0, LARGEST_BATCH);
    const double one = 1.0;
    for (int i = 0; i < count && is_sound(device); i += largest)
        LIBRARY(device, cublasDtrsmBatched, here.cuda->blas, CUBLAS_SIDE_LEFT,
                CUBLAS_FILL_MODE_LOWER, CUBLAS_OP_N, CUBLAS_DIAG_NON_UNIT, n, columns, &one,
                (const double *const *)factors + i, n, matrices + i, n, piece(count, i, largest));
}

static void borrow(ff_device *device, void *stream) {
    cuda_device *cuda = (cuda_device *)device;
    VISIT(device);
    cuda->stream = stream ? stream : cuda->own_stream;
    LIBRARY(device, cublasSetStream, cuda->blas, cuda->stream);
    LIBRARY(device, cusolverDnSetStream, cuda->solver, cuda->stream);
}

static size_t free_memory(ff_device *device) {
    size_t available = 0, total = 0;
    VISIT(device);
    return is_sound(device) && RUNTIME(device, cudaMemGetInfo, &available, &total) ? available : 0;
}

static void destroy_handles(cuda_device *cuda) {
    ff_device *device = &cuda->base;
    VISIT(device);
    release(device, cuda->argument_info, false);
    release(device, device->progress, true);
    if (cuda->solver)
        LIBRARY(device, cusolverDnDestroy, cuda->solver);
    if (cuda->blas)
        LIBRARY(device, cublasDestroy, cuda->blas);
    if (cuda->stream)
        RUNTIME(device, cudaStreamDestroy, cuda->stream);
}

static void close_device(ff_device *device) {
    destroy_handles((cuda_device *)device);
    free(device);
}

static const ff_device_ops cuda_ops = {
    allocate, release,        clear,       copy,   wait_for_queue, launch,      multiply,
    cholesky, cholesky_solve, solve_lower, borrow, free_memory,    close_device};

static bool find_in_driver(ff_device *device, const char *name, void *function) {
    void *address = NULL;
#if CUDART_VERSION >= 12050
    RUNTIME(device, cudaGetDriverEntryPointByVersion, name, &address, 12000, cudaEnableDefault,
            NULL);
#elif CUDART_VERSION >= 12000
    RUNTIME(device, cudaGetDriverEntryPoint, name, &address, cudaEnableDefault, NULL);
#else
    RUNTIME(device, cudaGetDriverEntryPoint, name, &address, cudaEnableDefault);
#endif
    memcpy(function, (const void *)&address, sizeof address);
    return address || fail(device, "the driver lacks %s", name);
}

static bool choose(cuda_device *cuda, int number, bool wrap) {
    ff_device *device = &cuda->base;
    int count = 0; /* left unwritten when there is no driver */
    if (!RUNTIME(device, cudaGetDeviceCount, &count))
        return false;
    if (count == 0 || (number >= count && !wrap))
        return fail(device, "there is no GPU %d; %d can be seen, counted from 0", number, count);
    cuda->number = number % count;
    struct cudaDeviceProp properties;
    if (!RUNTIME(device, cudaGetDeviceProperties, &properties, cuda->number))
        return false;
    (void)snprintf(device->name, sizeof device->name, "%.60s, device %d", properties.name,
                   cuda->number);
    if (properties.major * 10 + properties.minor < 75)
        return fail(device, "%s has compute capability %d.%d, and 7.5 is needed", device->name,
                    properties.major, properties.minor);
    cuda->capability = properties.major * 10 + properties.minor;
    return find_in_driver(device, "cuCtxGetCurrent", (void *)&cuda->get_context) &&
           find_in_driver(device, "cuCtxSetCurrent", (void *)&cuda->set_context);
}

static bool prepare(cuda_device *cuda) {
    ff_device *device = &cuda->base;
    VISIT(device);
    if (here.entered && ff_cuda_probe() != cudaSuccess)
        return fail(
            device,
            "this build has no code that runs on %s; build with CMAKE_CUDA_ARCHITECTURES=%d",
            device->name, cuda->capability);
    if (!here.entered ||
        !RUNTIME(device, cudaStreamCreateWithFlags, &cuda->stream, cudaStreamNonBlocking) ||
        !LIBRARY(device, cublasCreate, &cuda->blas) ||
        !LIBRARY(device, cublasSetStream, cuda->blas, cuda->stream) ||
        !LIBRARY(device, cusolverDnCreate, &cuda->solver) ||
        !LIBRARY(device, cusolverDnSetStream, cuda->solver, cuda->stream))
        return false;
    cuda->own_stream = cuda->stream;
    device->progress = allocate(device, FF_COUNTERS * sizeof(int), true);
    cuda->argument_info = allocate(device, sizeof(int), false);
    return (device->progress && cuda->argument_info) ||
           fail(device, "%s has no free memory", device->name);
}

ff_device *ff_cuda_open(long abi, int number, bool wrap, ff_error *error) {
    cuda_device *cuda = abi == FF_DEVICE_ABI ? calloc(1, sizeof *cuda) : NULL;
    if (!cuda) {
        *error =
            abi == FF_DEVICE_ABI
                ? (ff_error){FF_FAILED, "out of memory"}
                : (ff_error){FF_FAILED,
                             "the CUDA module is from another build; install the two together"};
        return NULL;
    }
    cuda->base = (ff_device){.ops = &cuda_ops, .remote = true, .lanes = 1};
    const bool chosen = choose(cuda, number, wrap);
    if (chosen && prepare(cuda))
        return &cuda->base;
    *error = cuda->base.error;
    if (chosen)
        destroy_handles(cuda);
    free(cuda);
    return NULL;
}
