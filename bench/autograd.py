"""storage_layer's forward and backward pass: beside the other differentiable layers, by the rules
of peers.py, and beside the one C call that does both. `autograd.py call` measures only the last."""

import os
import sys
import time
from ctypes import byref, sizeof

import native
import numpy as np
import torch
from ours import COLUMNS, LIBRARY, OVERRIDES, PARAMETERS, Problem, open_layer, pointers
from peers import GRADIENT, STAGED, compare, fastest_peer
from problems import Problems, Run, draw, real
from program import BUILD, ROOT, Array, hardware, require, table

os.environ["FLEETFIT_BUILD"] = str(BUILD)
sys.path.append(str(ROOT / "python"))
from fleetfit.torch import storage_layer

WINDOWS, TOLERANCE, TURNS = 4096, 1e-10, 300


def through_torch(problems: Problems, _staged: bool, tolerance: float) -> Run:
    price = torch.tensor(problems.price, requires_grad=True)
    plant = {
        name: torch.tensor(value)
        for name, value in problems.truth.items()
        if np.isfinite(value).all() and value.any()
    }
    slope = torch.ones_like(price)

    def run() -> tuple[float, Array]:
        began = time.perf_counter()
        charge, discharge, _ = storage_layer(price, problems.hours, tolerance=tolerance, **plant)
        torch.autograd.grad(discharge, price, slope)
        return time.perf_counter() - began, torch.stack([charge, discharge], 2).detach().numpy()

    return run


def beside_the_call(problems: Problems, by_parameters: bool) -> list[object]:
    """Each side gives the three series, and the gradient in the prices or in the parameters too."""
    count, steps = problems.price.shape
    price = torch.tensor(problems.price, requires_grad=True)
    plant = {k: torch.tensor(problems.truth[k], requires_grad=by_parameters) for k in COLUMNS}
    wanted = [price, *plant.values()] if by_parameters else [price]
    slope = torch.rand(price.shape, dtype=torch.float64)

    def layer() -> tuple[torch.Tensor, ...]:
        series = storage_layer(price, problems.hours, tolerance=TOLERANCE, **plant)
        return *series, *torch.autograd.grad(series[1], wanted, slope)

    theta, by_theta = np.zeros((2, count, PARAMETERS))
    theta[:, OVERRIDES] = np.nan
    for name, column in COLUMNS.items():
        theta[:, column] = problems.truth[name]
    found, outcome = np.zeros((4, count, steps)), np.zeros(count, np.intc)
    *outputs, by_price = (array.ctypes.data for array in found)
    problem = Problem(
        sizeof(Problem), count, steps, problems.hours, theta.ctypes.data, price.data_ptr()
    )
    solution = pointers(outcome.ctypes.data, *outputs)
    gradient = pointers(0, slope.data_ptr(), 0, by_theta.ctypes.data * by_parameters, by_price)
    handle = open_layer(LIBRARY, "auto", TOLERANCE)

    def call() -> object:
        return LIBRARY.ff_chain_forward(handle, byref(problem), solution, gradient, None)

    require(call() == 0, "the C call failed")
    answers = [*found, *(by_theta[:, k] for k in COLUMNS.values() if by_parameters)]
    for ours, theirs in zip(layer(), answers, strict=True):
        require(np.allclose(ours.detach().numpy(), theirs, 1e-6, 1e-6), "the two sides differ")
    micros = np.zeros((TURNS, 2))
    for turn in micros:
        for side, run in enumerate((layer, call)):
            began = time.perf_counter()
            run()
            turn[side] = 1e6 * (time.perf_counter() - began) / count
    LIBRARY.ff_layer_destroy(handle)
    medians = np.median(micros, axis=0)
    return [*medians, medians[0] / medians[1]]


def beside_the_peers() -> None:
    problems = draw(256, 24)
    reference = np.array([native.with_piqp(qp, 1e-10)[1] for qp in problems.posed(True)])
    entries = {name: GRADIENT[name] for name in ("Moreau", "qpth", "cvxpylayers")}
    best = problems.judge(reference)[0]
    found = compare({"fleetfit": {"": (through_torch, STAGED)}, **entries}, problems, best)
    rows: list[list[object]] = [[name, result] for name, result in found.items()]
    rows.append(["fastest peer over storage_layer", fastest_peer(found) / found["fleetfit"].micros])
    table("Forward and backward, 256 windows, T = 24, µs per window", ["", ""], rows)


def main() -> None:
    torch.set_num_threads(1)
    torch.manual_seed(0)
    print(hardware())
    problems = real(WINDOWS, 24)
    table(
        f"Forward and backward, {WINDOWS:,} windows of real prices, T = 24, median µs per window",
        ["gradient in", "storage_layer", "one C call", "ratio"],
        [
            ["prices", *beside_the_call(problems, False)],
            ["prices and six parameters", *beside_the_call(problems, True)],
        ],
    )
    if sys.argv[1:] != ["call"]:
        beside_the_peers()


if __name__ == "__main__":
    main()
