"""storage_layer's forward and backward pass of 256 windows: beside the fused C call, and
beside the other differentiable layers, by the rules of peers.py."""

import os
import sys
import time

import native
import numpy as np
import torch
from ours import chain
from peers import GRADIENT, STAGED, compare, fastest_peer
from problems import Problems, Run, draw
from program import BUILD, ROOT, Array, hardware, table

os.environ["FLEETFIT_BUILD"] = str(BUILD)
sys.path.append(str(ROOT / "python"))
from fleetfit.torch import storage_layer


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


def main() -> None:
    torch.set_num_threads(1)
    print(hardware())
    problems = draw(256, 24)
    reference = np.array([native.with_piqp(qp, 1e-10)[1] for qp in problems.posed(True)])
    entries = {name: GRADIENT[name] for name in ("Moreau", "qpth", "cvxpylayers")}
    best = problems.judge(reference)[0]
    found = compare({"fleetfit": {"": (through_torch, STAGED)}, **entries}, problems, best)
    runs = [solver(problems, True, 1e-10) for solver in (through_torch, chain("auto", True))]
    layer, call = np.min([[run()[0] for run in runs] for _ in range(300)], axis=0)
    rows: list[list[object]] = [[name, result] for name, result in found.items()]
    rows.append(["fastest peer over storage_layer", fastest_peer(found) / found["fleetfit"].micros])
    rows.append(["storage_layer over one fused C call, at the default tolerance", layer / call])
    table("Forward and backward, T = 24, µs per window", ["", ""], rows)


if __name__ == "__main__":
    main()
