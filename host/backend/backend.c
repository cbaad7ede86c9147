#include "host/backend/backend.h"

#include <cblas.h>
#include <dlfcn.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "host/backend/cross_check.h"
#include "host/util/text.h"

enum {
    CPU_BATCH_VALUES = 1 << 20,
    GPU_BATCH_VALUES = 1 << 24,
    GPU_BYTES_PER_VALUE = 1024 /* two batches, warm starts and scratch rows, with room to spare */
};

/* The module lies beside the library in a build tree, and under it in an installation. */
static const char *const module_places[] = {"", "fleetfit/"};

static bool find_module(char *path, size_t size) {
    Dl_info self;
    if (!dladdr(module_places, &self) || !self.dli_fname)
        return false;
    const char *slash = strrchr(self.dli_fname, '/');

    for (int i = 0; i < FF_COUNT(module_places); i++) {
        ff_format(path, size, "%.*s/%sfleetfit-cuda.so", slash ? (int)(slash - self.dli_fname) : 1,
                  slash ? self.dli_fname : ".", module_places[i]);
        if (access(path, R_OK) == 0)
            return true;
    }
    return false;
}

static ff_status open_gpu(ff_backend *backend, const ff_backend_choice *choice, ff_error *error) {
    /* Loading the module costs about 0.4 s, so `auto` first looks for a driver's device file. */
    if (choice->kind == FF_BACKEND_AUTO && !choice->module && access("/dev/nvidiactl", F_OK) != 0 &&
        access("/dev/dxg", F_OK) != 0)
        return FF_FAIL(error, FF_FAILED, "no NVIDIA driver is loaded");
    char found[PATH_MAX];
    const char *path =
        choice->kind == FF_BACKEND_CUDA ? secure_getenv("FLEETFIT_CUDA_MODULE") : NULL;
    path = choice->module ? choice->module : path;
    if (!path && !find_module(found, sizeof found))
        return FF_FAIL(error, FF_FAILED,
                       "this build has no CUDA module; build with the CUDA toolkit installed");
    /* It stays loaded: the CUDA runtime does not survive being unloaded. */
    void *module = dlopen(path ? path : found, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
    void *symbol = module ? dlsym(module, "ff_cuda_open") : NULL;
    if (!symbol)
        return FF_FAIL(error, FF_FAILED, "the CUDA module does not load: %s", dlerror());
    ff_cuda_opener *open_queue;
    memcpy(&open_queue, &symbol, sizeof open_queue);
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
    if (ff_cross_check(backend->gpu[0], &backend->vector, &backend->gpu_was_wrong, error) !=
        FF_OK) {
        ff_backend_close(backend);
        return FF_FAILED;
    }
    const size_t values = backend->gpu[0]->ops->free_memory(backend->gpu[0]) / GPU_BYTES_PER_VALUE;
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

ff_status ff_backend_open(ff_backend *backend, const ff_backend_choice *choice, ff_error *error) {
    *backend =
        (ff_backend){.threads = choice->threads > 0 ? choice->threads : default_threads(choice)};
    if (!ff_cpu_supports((ff_isa)choice->isa))
        return FF_REFUSE(error,
                         "this CPU lacks the instructions that run.isa asks for; use run.isa=auto");
    backend->vector = ff_cpu_device((ff_isa)choice->isa);
    backend->scalar = ff_cpu_device(FF_ISA_SCALAR);
    /* The pthread build of OpenBLAS has only this setting, which is the whole process's. */
    if (openblas_get_parallel() == OPENBLAS_THREAD && openblas_get_num_threads() > 1)
        openblas_set_num_threads(1);
    backend->batch_values = (size_t)CPU_BATCH_VALUES * (size_t)((backend->threads + 3) / 4);

    ff_error why = {FF_OK, "as asked"};
    if (choice->kind != FF_BACKEND_CPU && open_gpu(backend, choice, &why) == FF_OK) {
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
    ff_format(backend->description, sizeof backend->description, "cpu (%s, %d thread%s): %s",
              backend->vector.name, backend->threads, backend->threads == 1 ? "" : "s",
              why.message);
    return FF_OK;
}

void ff_backend_close(ff_backend *backend) {
    for (int queue = 0; queue < FF_QUEUES; queue++) {
        if (backend->gpu[queue])
            backend->gpu[queue]->ops->close(backend->gpu[queue]);
        backend->gpu[queue] = NULL;
    }
}

ff_device *ff_backend_device(ff_backend *backend, int queue) {
    return backend->gpu[queue] ? backend->gpu[queue] : &backend->vector;
}

ff_device *ff_solver_device(const ff_solver *solver, ff_backend *backend, int queue) {
    return solver->one_lane && !backend->gpu[queue] ? &backend->scalar
                                                    : ff_backend_device(backend, queue);
}

int ff_solver_workers(const ff_solver *solver, const ff_backend *backend) {
    const int most = backend->gpu[0] ? 1 : solver->most_threads ? solver->most_threads() : INT_MAX;
    return backend->threads < most ? backend->threads : most;
}
