"""Peers that are made for storage."""

import ctypes
import functools
import os
import subprocess
import tempfile
import time

import numpy as np
from FLToptim import Pycplfunctionvec
from ours import COLUMNS
from problems import Problems, Run, Solver
from program import ROOT, Array, require


@functools.cache
def kinks_library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as directory:
        path = os.path.join(directory, "kinks.so")
        flags = ["-O3", "-march=native", "-shared", "-fPIC", "-o", path]
        subprocess.run([os.environ.get("CC", "cc"), *flags, ROOT / "bench/kinks.c"], check=True)
        return ctypes.CDLL(path)


def with_kinks(problems: Problems, _staged: bool, _tolerance: float) -> Run:
    """The dynamic programme of kinks.c, timed like fleetfit by one call for the whole batch."""
    solve = kinks_library().solve_windows
    units = np.stack([problems.truth[name] for name in COLUMNS], axis=1)
    power = np.zeros((*problems.price.shape, 2))
    arrays = [array.ctypes.data_as(ctypes.c_void_p) for array in (units, problems.price, power)]
    arguments = (*problems.price.shape, ctypes.c_double(problems.hours), *arrays)

    def run() -> tuple[float, Array]:
        began = time.perf_counter()
        failed = solve(*arguments)
        seconds = time.perf_counter() - began
        require(not failed, "the dynamic programme ran out of memory")
        return seconds, power.copy()

    return run


def fltoptim(mode: str) -> Solver:
    """FLToptim takes each step's cost as a convex function of the energy that the step adds. From
    full discharge, that has two pieces: discharging less, and charging more. The cheaper comes
    first, which at a price far below zero means doing both at once.

    It has no clock of its own. Its solving calls are timed, with their arguments made ready."""

    def solver(problems: Problems, _staged: bool, tolerance: float) -> Run:
        unit, steps = {k: v[:, None] for k, v in problems.truth.items()}, problems.price.shape[1]
        require(not unit["discharge_curvature"].any(), "FLToptim is given only linear costs")
        eta, energy = unit["efficiency"], problems.hours * unit["power_max"]
        most_in, most_out = energy * eta, energy / eta
        buy, sell = problems.price / eta, (problems.price - unit["discharge_cost"]) * eta
        wasteful = buy < sell
        slopes = np.sort(np.stack([buy, sell], axis=2))
        kinks = np.where(wasteful, most_in - most_out, 0)
        starts = np.stack([np.full_like(kinks, -np.inf), kinks], axis=2)
        distinct = np.stack([np.ones_like(wasteful), buy != sell], axis=2)
        limits = np.hstack([-most_out, most_in, unit["energy_min"], unit["energy_max"]])
        calls = []
        for i, kept in enumerate(distinct):
            pieces = (slopes[i][kept], starts[i][kept], np.zeros(steps), kept.sum(1, np.intc))
            bounds = [[limit] * steps for limit in limits[i].tolist()]
            costs = Pycplfunctionvec()
            if mode == "batched":
                calls.append((costs.OptimMargIntBatched, (*pieces, *bounds)))
                continue
            costs.push_batched(*pieces)
            if mode == "pruned":
                calls.append((costs.OptimMargIntPruned, (*bounds, tolerance)))
            else:
                calls.append((costs.OptimMargInt, (*bounds, True, mode == "conjugate")))

        def run() -> tuple[float, Array]:
            began = time.perf_counter()
            answers = [solve(*arguments) for solve, arguments in calls]
            seconds = time.perf_counter() - began
            added = np.array(answers)
            charged = np.where(
                wasteful, np.minimum(added + most_out, most_in), np.maximum(added, 0)
            )
            return seconds, np.stack([charged / eta, (charged - added) * eta], 2) / problems.hours

        return run

    return solver
