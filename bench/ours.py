"""fleetfit's layers, through ctypes."""

import ctypes
import time
import weakref

import numpy as np
from problems import Problems, Run, Solver
from program import BUILD, Array, require

COLUMNS = {"discharge_cost": 0, "discharge_curvature": 1, "efficiency": 4}
COLUMNS |= {"energy_min": 7, "energy_max": 8, "power_max": 10}
OVERRIDES, PARAMETERS = [5, 6, 11, 12, 15], 17
LIBRARY = ctypes.CDLL(str(BUILD / "libfleetfit.so"))


class Problem(ctypes.Structure):
    _fields_ = (
        ("size", ctypes.c_size_t),
        ("count", ctypes.c_int),
        ("steps", ctypes.c_int),
        ("step_hours", ctypes.c_double),
        ("parameters", ctypes.c_void_p),
        ("price", ctypes.c_void_p),
    )


def pointers(*addresses: int) -> "ctypes.Array[ctypes.c_size_t]":
    """A struct of its size and some pointers; the library takes the rest to be NULL."""
    words = len(addresses) + 1
    return (ctypes.c_size_t * words)(words * ctypes.sizeof(ctypes.c_size_t), *addresses)


def open_layer(
    library: ctypes.CDLL, isa: str, tolerance: float, gpu_kernel: str = ""
) -> ctypes.c_void_p:
    library.ff_config_create.restype = ctypes.c_void_p
    config, layer = ctypes.c_void_p(library.ff_config_create()), ctypes.c_void_p()
    settings = {
        "run.backend": "cpu",
        "run.threads": 1,
        "run.isa": isa,
        "solver.tolerance": tolerance,
    }
    if gpu_kernel:
        settings |= {"run.backend": "cuda", "run.gpu_kernel": gpu_kernel}
    for key, value in settings.items():
        require(library.ff_config_set(config, key.encode(), str(value).encode(), None) == 0, key)
    require(library.ff_layer_create(config, ctypes.byref(layer), None) == 0, f"no {isa} here")
    library.ff_config_destroy(config)
    return layer


def dense(library: ctypes.CDLL = LIBRARY) -> Solver:
    """Every problem has all its own matrices, with bounds and ranges as plain rows of G."""

    def solver(problems: Problems, staged: bool, tolerance: float) -> Run:
        layer, posed = open_layer(library, "auto", tolerance), problems.posed(staged)
        blocks = [
            np.array(block)
            for block in zip(
                *((np.diag(qp.bend), qp.slope, *qp.one_sided()) for qp in posed), strict=True
            )
        ]
        sizes = [len(posed), *(blocks[i].shape[1] for i in (1, 3, 5))]
        outputs: list[np.ndarray] = [
            np.zeros(len(posed), np.intc),
            *(np.zeros(blocks[i].shape) for i in (1, 3, 5, 5)),
        ]

        def run() -> tuple[float, Array]:
            problem = pointers(
                sizes[0] | sizes[1] << 32,
                sizes[2] | sizes[3] << 32,
                *(block.ctypes.data for block in blocks),
            )
            solution = pointers(*(array.ctypes.data for array in outputs))
            began = time.perf_counter()
            library.ff_dense_forward(layer, problem, solution, None)
            return time.perf_counter() - began, np.array(outputs[1], dtype=np.float64)

        weakref.finalize(run, library.ff_layer_destroy, layer)
        return run

    return solver


def chain(
    isa: str, differentiate: bool, library: ctypes.CDLL = LIBRARY, gpu_kernel: str = ""
) -> Solver:
    def solver(problems: Problems, _staged: bool, tolerance: float) -> Run:
        layer = open_layer(library, isa, tolerance, gpu_kernel)
        count, steps = problems.price.shape
        theta, outcome = np.zeros((2, count, PARAMETERS)), np.zeros(count, np.intc)
        theta[0][:, OVERRIDES] = np.nan
        for name, column in COLUMNS.items():
            theta[0][:, column] = problems.truth[name]
        series = np.ones((4, count, steps))

        def run() -> tuple[float, Array]:
            p, d, slope, by_price = (array.ctypes.data for array in series)
            problem = Problem(
                ctypes.sizeof(Problem),
                count,
                steps,
                problems.hours,
                theta.ctypes.data,
                problems.price.ctypes.data,
            )
            solution = pointers(outcome.ctypes.data, p, d)
            gradient = (
                pointers(0, slope, 0, theta[1].ctypes.data, by_price) if differentiate else None
            )
            began = time.perf_counter()
            library.ff_chain_forward(layer, ctypes.byref(problem), solution, gradient, None)
            return time.perf_counter() - began, np.stack(list(series[:2]), axis=2)

        weakref.finalize(run, library.ff_layer_destroy, layer)
        return run

    return solver
