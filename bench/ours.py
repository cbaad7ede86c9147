"""fleetfit's chain layer, through ctypes."""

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
LIBRARY.ff_config_create.restype = ctypes.c_void_p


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


def chain(isa: str, differentiate: bool) -> Solver:
    def solver(problems: Problems, _staged: bool, tolerance: float) -> Run:
        config, layer = ctypes.c_void_p(LIBRARY.ff_config_create()), ctypes.c_void_p()
        settings = {
            "run.backend": "cpu",
            "run.threads": 1,
            "run.isa": isa,
            "solver.tolerance": tolerance,
        }
        for key, value in settings.items():
            require(
                LIBRARY.ff_config_set(config, key.encode(), str(value).encode(), None) == 0, key
            )
        require(LIBRARY.ff_layer_create(config, ctypes.byref(layer), None) == 0, f"no {isa} here")
        LIBRARY.ff_config_destroy(config)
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
            LIBRARY.ff_chain_forward(layer, ctypes.byref(problem), solution, gradient, None)
            return time.perf_counter() - began, np.stack(list(series[:2]), axis=2)

        weakref.finalize(run, LIBRARY.ff_layer_destroy, layer)
        return run

    return solver
