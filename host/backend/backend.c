#include "host/backend/backend.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <unistd.h>

#include "host/backend/blas.h"
#include "host/backend/cross_check.h"
#include "host/backend/module.h"
#include "host/backend/threads.h"
#include "host/util/address_space.h"
#include "host/util/text.h"

enum {
    CPU_BATCH_VALUES = 1 << 20,
    GPU_BATCH_VALUES = 1 << 24,
    BYTES_PER_VALUE = 1024 /* two batches, warm starts and scratch rows, with room to spare */
};

/* CUDA's libraries and its driver reserve gigabytes, and those that they get are never given back.
 */
#define LEAST_CUDA_BYTES (4096 * FF_MIB)

static ff_status open_gpu(ff_backend *backend, const ff_backend_choice *choice, ff_error *error) {
    /* Loading the module costs about 0.4 s, so `auto` first looks for a driver's device file. */
    if (choice->kind == FF_BACKEND_AUTO && !choice->module && access("/dev/nvidiactl", F_OK) != 0 &&
        access("/dev/dxg", F_OK) != 0)
        return FF_FAIL(error, FF_FAILED, "no NVIDIA driver is loaded");
    char found[PATH_MAX];
    const char *path =
        choice->kind == FF_BACKEND_CUDA ? secure_getenv("FLEETFIT_CUDA_MODULE") : NULL;
    path = choice->module ? choice->module : path;
    if (!path && !ff_module_find("fleetfit-cuda.so", found))
        return FF_FAIL(error, FF_FAILED,
                       "this build has no CUDA module; build with the CUDA toolkit installed");
    if (ff_address_space_left() < LEAST_CUDA_BYTES)
        return FF_FAIL(error, FF_FAILED,
                       "the memory limit (ulimit -v) leaves CUDA less than %zu MiB",
                       LEAST_CUDA_BYTES / FF_MIB);
    /* It stays loaded: the CUDA runtime does not survive being unloaded. */
    void *module = dlopen(path ? path : found, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
    ff_cuda_opener *open_queue;
    if (!module || !ff_module_function(module, "ff_cuda_open", &open_queue))
        return FF_FAIL(error, FF_FAILED, "the CUDA module does not load: %s", dlerror());
    for (int queue = 0; queue < FF_QUEUES; queue++) {
        backend->gpu[queue] =
            open_queue(FF_DEVICE_ABI, choice->device < 0 ? choice->local_rank : choice->device,
                       choice->device < 0, error);
        if (!backend->gpu[queue]) {
            ff_backend_close(backend);
            return FF_FAILED;
        }
        backend->gpu[queue]->on_chip = choice->gpu_kernel == FF_GPU_KERNEL_AUTO;
    }
    if (ff_cross_check(backend->gpu[0], &backend->vector, choice->interior_only,
                       &backend->gpu_was_wrong, error) != FF_OK) {
        ff_backend_close(backend);
        return FF_FAILED;
    }
    const size_t values = backend->gpu[0]->ops->free_memory(backend->gpu[0]) / BYTES_PER_VALUE;
    backend->batch_values = values < GPU_BATCH_VALUES ? values : GPU_BATCH_VALUES;
    return FF_OK;
}

/* Ranks that the launcher did not bind to cores of their own share those that the job has on the
 * node. */
static int default_threads(const ff_backend_choice *choice) {
    const int allowed = ff_cpu_threads();
    const long cores = choice->local_cores ? choice->local_cores : sysconf(_SC_NPROCESSORS_ONLN),
               share = choice->local_ranks > 1 ? cores / choice->local_ranks : allowed;
    return share < 1 ? 1 : share < allowed ? (int)share : allowed;
}

/* Under a memory limit, batches must fit in what the threads and the libraries have left. */
static void limit_batches(ff_backend *backend) {
    const size_t values = ff_address_space_left() / BYTES_PER_VALUE + 2;
    backend->batch_values = values < backend->batch_values ? values : backend->batch_values;
}

ff_status ff_backend_open(ff_backend *backend, const ff_backend_choice *choice, ff_error *error) {
    *backend = (ff_backend){0};
    if (!ff_cpu_supports((ff_isa)choice->isa))
        return FF_REFUSE(error,
                         "this CPU lacks the instructions that run.isa asks for; use run.isa=auto");
    backend->vector = ff_cpu_device((ff_isa)choice->isa);
    backend->scalar = ff_cpu_device(FF_ISA_SCALAR);
    ff_error why = {FF_OK, "as asked"};
    const bool on_gpu = choice->kind != FF_BACKEND_CPU && open_gpu(backend, choice, &why) == FF_OK;
    const int wanted = choice->threads > 0 ? choice->threads : default_threads(choice);
    backend->threads = ff_start_threads(wanted);
    if (!on_gpu)
        backend->batch_values = (size_t)CPU_BATCH_VALUES * (size_t)((backend->threads + 3) / 4);
    limit_batches(backend);

    if (on_gpu) {
        ff_format(backend->description, sizeof backend->description, "cuda (%s): %s",
                  backend->gpu[0]->name,
                  choice->kind == FF_BACKEND_AUTO ? "a usable GPU was found" : "as asked");
        return FF_OK;
    }
    if (choice->kind == FF_BACKEND_CUDA)
        return FF_FAIL(
            error, FF_FAILED,
            "--backend cuda has no usable GPU: %.600s. Run on a GPU node, or use --backend cpu",
            why.message);
    ff_format(backend->description, sizeof backend->description, "cpu (%s, %d thread%s%s): %s",
              backend->vector.name, backend->threads, backend->threads == 1 ? "" : "s",
              backend->threads < wanted ? " under the memory limit" : "", why.message);
    return FF_OK;
}

void ff_backend_close(ff_backend *backend) {
    for (int queue = 0; queue < FF_QUEUES; queue++) {
        if (backend->gpu[queue])
            backend->gpu[queue]->ops->close(backend->gpu[queue]);
        backend->gpu[queue] = NULL;
    }
    ff_blas_close(backend->scalar.blas);
    backend->scalar.blas = NULL;
}

ff_status ff_backend_load_blas(ff_backend *backend, int callers, ff_error *error) {
    if (backend->scalar.blas)
        return FF_OK;
    FF_TRY(ff_blas_open(&backend->scalar.blas, callers, error));
    limit_batches(backend);
    return FF_OK;
}

ff_device *ff_backend_device(ff_backend *backend, int queue) {
    return backend->gpu[queue] ? backend->gpu[queue] : &backend->vector;
}

ff_device *ff_solver_device(const ff_solver *solver, ff_backend *backend, int queue) {
    return solver->one_lane && !backend->gpu[queue] ? &backend->scalar
                                                    : ff_backend_device(backend, queue);
}

int ff_solver_workers(const ff_solver *solver, ff_backend *backend) {
    if (backend->gpu[0])
        return 1;
    ff_device *device = ff_solver_device(solver, backend, 0);
    if (!solver->uses_blas)
        return backend->threads;
    device->error.status = FF_OK;
    if (ff_backend_load_blas(backend, backend->threads, &device->error) != FF_OK)
        return 1;
    const int callers = ff_blas_callers(backend->scalar.blas);
    /* OpenMP ends the threads that a smaller team leaves out, and might not get them back. */
    if (callers < backend->threads && ff_address_space_left() != FF_UNLIMITED)
        backend->threads = callers;
    return callers;
}
