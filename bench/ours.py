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
OK, PARTIAL = 0, 3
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
    library: ctypes.CDLL, isa: str, tolerance: float, gpu_kernel: str = "", method: str = ""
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
    if method:
        settings["solver.method"] = method
    for key, value in settings.items():
        status = library.ff_config_set(config, key.encode(), str(value).encode(), None)
        require(status == OK, f"this build refuses {key}={value}")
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


class ChainCall:
    """ff_chain_forward on some problems, and the arrays that it fills. The loss is the sum of the
    discharge."""

    def __init__(self, library: ctypes.CDLL, layer: ctypes.c_void_p, problems: Problems) -> None:
        self.library, self.layer, self.problems = library, layer, problems
        count, steps = problems.price.shape
        self.parameters, self.by_parameter = np.zeros((2, count, PARAMETERS))
        self.parameters[:, OVERRIDES] = np.nan
        for name, column in COLUMNS.items():
            self.parameters[:, column] = problems.truth[name]
        self.charge, self.discharge, self.slope, self.by_price = np.ones((4, count, steps))
        self.outcome = np.zeros(count, np.intc)
        weakref.finalize(self, library.ff_layer_destroy, layer)

    def seconds(self, differentiate: bool, handed_over: np.ndarray | None = None) -> float:
        problem = Problem(
            ctypes.sizeof(Problem),
            *self.charge.shape,
            self.problems.hours,
            self.parameters.ctypes.data,
            self.problems.price.ctypes.data,
        )
        outputs = [array.ctypes.data for array in (self.outcome, self.charge, self.discharge)]
        if handed_over is not None:
            outputs += [0, 0, 0, handed_over.ctypes.data]
        slope, *results = (a.ctypes.data for a in (self.slope, self.by_parameter, self.by_price))
        gradient = pointers(0, slope, 0, *results) if differentiate else None
        arguments = (self.layer, ctypes.byref(problem), pointers(*outputs), gradient, None)
        began = time.perf_counter()
        status = self.library.ff_chain_forward(*arguments)
        seconds = time.perf_counter() - began
        require(status in (OK, PARTIAL), f"ff_chain_forward failed with status {status}")
        return seconds

    def schedules(self) -> Array:
        return np.stack([self.charge, self.discharge], axis=2)


def chain(
    isa: str, differentiate: bool, library: ctypes.CDLL = LIBRARY, gpu_kernel: str = ""
) -> Solver:
    def solver(problems: Problems, _staged: bool, tolerance: float) -> Run:
        call = ChainCall(library, open_layer(library, isa, tolerance, gpu_kernel), problems)
        return lambda: (call.seconds(differentiate), call.schedules())

    return solver
