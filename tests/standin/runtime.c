#include <cuda.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/standin/standin.h"

typedef struct work {
    struct work *next;
    void (*run)(const void *);
    max_align_t argument[];
} work;

struct CUstream_st {
    struct CUstream_st *next;
    work *first, **last;
    int device, waiting;
};

enum { LONGEST_QUEUE = 50000 };

static cudaStream_t streams;
static _Thread_local int current;
static _Thread_local CUcontext context; /* NULL until the thread chooses a device */
static long launches;

/* The kernels that have asked for more shared memory than the default. */
static struct {
    const void *kernel;
    size_t bytes;
} allowances[16];

void standin_enqueue(cudaStream_t stream, void (*run)(const void *), const void *argument,
                     size_t bytes) {
    if (!stream || stream->device != current)
        standin_violation("work on the null stream, or on a stream of another device");
    if (++stream->waiting > LONGEST_QUEUE)
        standin_violation("work is queued without end, and nothing waits for it");
    work *w = malloc(sizeof *w + bytes);
    if (!w)
        standin_violation("out of host memory");
    w->next = NULL;
    w->run = run;
    memcpy(w->argument, argument, bytes);
    *stream->last = w;
    stream->last = &w->next;
}

static void drain(cudaStream_t stream) {
    if (!stream->first)
        return;
    const int threads = omp_get_max_threads();
    omp_set_num_threads(1); /* for OpenBLAS */
    standin_expose(true);
    for (work *w = stream->first, *next; w; w = next) {
        next = w->next;
        w->run(w->argument);
        free(w);
    }
    stream->first = NULL;
    stream->waiting = 0;
    stream->last = &stream->first;
    standin_expose(false);
    omp_set_num_threads(threads);
}

void standin_drain_all(void) {
    for (cudaStream_t stream = streams; stream; stream = stream->next)
        drain(stream);
}

cudaError_t cudaGetDeviceCount(int *count) {
    const long devices = standin_setting("STANDIN_DEVICES", 1);
    if (devices == 0)
        return cudaErrorInsufficientDriver; /* as the real one, it leaves `count` alone */
    *count = (int)devices;
    return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(struct cudaDeviceProp *prop, int device) {
    memset(prop, 0, sizeof *prop);
    (void)snprintf(prop->name, sizeof prop->name, "stand-in (not a GPU)");
    prop->major = 8;
    return device < standin_setting("STANDIN_DEVICES", 1) ? cudaSuccess : cudaErrorInvalidDevice;
}

cudaError_t cudaSetDevice(int device) {
    if (device < 0 || device >= standin_setting("STANDIN_DEVICES", 1))
        return cudaErrorInvalidDevice;
    current = device;
    context = (CUcontext)&streams;
    return cudaSuccess;
}

static CUresult get_context(CUcontext *found) {
    *found = context;
    return CUDA_SUCCESS;
}

static CUresult set_context(CUcontext chosen) {
    context = chosen;
    current = chosen ? current : 0;
    return CUDA_SUCCESS;
}

static cudaError_t find_entry_point(const char *symbol, void **address) {
    CUresult (*get)(CUcontext *) = get_context, (*set)(CUcontext) = set_context;
    memcpy((void *)address, strcmp(symbol, "cuCtxGetCurrent") == 0 ? (void *)&get : (void *)&set,
           sizeof *address);
    return cudaSuccess;
}

#if CUDART_VERSION >= 12050
cudaError_t cudaGetDriverEntryPointByVersion(const char *symbol, void **funcPtr,
                                             unsigned int cudaVersion, unsigned long long flags,
                                             enum cudaDriverEntryPointQueryResult *driverStatus) {
    (void)cudaVersion, (void)driverStatus;
#elif CUDART_VERSION >= 12000
cudaError_t cudaGetDriverEntryPoint(const char *symbol, void **funcPtr, unsigned long long flags,
                                    enum cudaDriverEntryPointQueryResult *driverStatus) {
    (void)driverStatus;
#else
cudaError_t cudaGetDriverEntryPoint(const char *symbol, void **funcPtr, unsigned long long flags) {
#endif
    (void)flags;
    return find_entry_point(symbol, funcPtr);
}

__attribute__((destructor)) static void check_the_context(void) {
    if (context)
        standin_violation("the thread's device was changed, and not put back");
}

cudaError_t cudaFuncGetAttributes(struct cudaFuncAttributes *attr, const void *func) {
    (void)func;
    memset(attr, 0, sizeof *attr);
    return standin_setting("STANDIN_FOREIGN", 0) ? cudaErrorNoKernelImageForDevice : cudaSuccess;
}

cudaError_t cudaGetLastError(void) { return cudaSuccess; }

const char *cudaGetErrorString(cudaError_t error) {
    return error == cudaErrorInsufficientDriver ? "no driver"
           : error == cudaErrorLaunchFailure    ? "injected launch failure"
                                                : "invalid argument";
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *pStream, unsigned int flags) {
    cudaStream_t stream = *pStream =
        flags == cudaStreamNonBlocking ? calloc(1, sizeof *stream) : NULL;
    if (!stream)
        return cudaErrorInvalidValue;
    standin_lock();
    *stream = (struct CUstream_st){streams, NULL, &stream->first, current, 0};
    streams = stream;
    standin_unlock();
    return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
    standin_lock();
    drain(stream);
    standin_unlock();
    return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
    standin_lock();
    drain(stream);
    cudaStream_t *link = &streams;
    while (*link != stream)
        link = &(*link)->next;
    *link = stream->next;
    standin_unlock();
    free(stream);
    return cudaSuccess;
}

typedef struct {
    void *to;
    const void *from; /* NULL fills with `value` */
    size_t bytes;
    int value;
} transfer;

static void run_transfer(const void *argument) {
    const transfer *t = argument;
    if (t->from)
        memcpy(t->to, t->from, t->bytes);
    else
        memset(t->to, t->value, t->bytes);
}

static void check_side(const void *address, size_t bytes, bool on_device) {
    if (on_device ? !standin_is_device(address, bytes) : !standin_is_host(address))
        standin_violation("a copy or fill runs past its memory, or has the wrong direction");
}

cudaError_t cudaMemcpyAsync(void *dst, const void *src, size_t count, enum cudaMemcpyKind kind,
                            cudaStream_t stream) {
    standin_lock();
    check_side(dst, count, kind != cudaMemcpyDeviceToHost);
    check_side(src, count, kind != cudaMemcpyHostToDevice);
    standin_enqueue(stream, run_transfer, &(transfer){dst, src, count, 0}, sizeof(transfer));
    standin_unlock();
    return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void *devPtr, int value, size_t count, cudaStream_t stream) {
    standin_lock();
    check_side(devPtr, count, true);
    standin_enqueue(stream, run_transfer, &(transfer){devPtr, NULL, count, value},
                    sizeof(transfer));
    standin_unlock();
    return cudaSuccess;
}

static void run_launch(const void *argument) { standin_run(argument); }

/* Any word of the arguments that is an address in the host's memory is refused. */
static void check_pointers(const ff_args *args) {
    for (size_t at = 0; at < sizeof *args; at += sizeof(void *)) {
        void *word;
        memcpy((void *)&word, (const char *)args + at, sizeof word);
        if ((uintptr_t)word >> 40 != 0 && (uintptr_t)word >> 48 == 0 && standin_is_host(word))
            standin_violation("a kernel was given a host pointer");
    }
}

static size_t *allowance_of(const void *kernel, bool to_set) {
    size_t i = 0;
    while (allowances[i].kernel && allowances[i].kernel != kernel)
        if (++i == sizeof allowances / sizeof *allowances)
            standin_violation("too many kernels ask for shared memory");
    if (!allowances[i].kernel) {
        allowances[i].kernel = to_set ? kernel : NULL;
        allowances[i].bytes = STANDIN_DEFAULT_SHARED;
    }
    return &allowances[i].bytes;
}

cudaError_t cudaFuncSetAttribute(const void *func, enum cudaFuncAttribute attr, int value) {
    if (attr != cudaFuncAttributeMaxDynamicSharedMemorySize || value < 0 ||
        value > STANDIN_MOST_SHARED)
        return cudaErrorInvalidValue;
    standin_lock();
    *allowance_of(func, true) = (size_t)value;
    standin_unlock();
    return cudaSuccess;
}

cudaError_t cudaLaunchKernel(const void *func, dim3 gridDim, dim3 block, void **args,
                             size_t sharedMem, cudaStream_t stream) {
    if (gridDim.x == 0 || gridDim.x > INT32_MAX || block.x == 0 || block.x > 1024 ||
        gridDim.y * gridDim.z * block.y * block.z != 1)
        return cudaErrorInvalidConfiguration;
    standin_launch l = {.args = *(const ff_args *)args[0],
                        .count = *(const int *)args[1],
                        .blocks = gridDim.x,
                        .threads = block.x,
                        .shared_bytes = sharedMem};
    memcpy((void *)&l.kernel, (const void *)&func, sizeof func);
    standin_lock();
    check_pointers(&l.args);
    if (sharedMem > *allowance_of(func, false)) {
        standin_unlock();
        return cudaErrorInvalidValue;
    }
    const bool fails = ++launches == standin_setting("STANDIN_FAIL_LAUNCH", 0);
    if (!fails)
        standin_enqueue(stream, run_launch, &l, sizeof l);
    standin_unlock();
    return fails ? cudaErrorLaunchFailure : cudaSuccess;
}
