"""Differentiable peers: a batch forward, and the gradient of the sum of its solutions."""

import time
from collections.abc import Callable

import cvxpy
import moreau
import numpy as np
import torch
from cvxpylayers.torch import CvxpyLayer
from problems import Problems, Qp, Run, Solver
from program import Array
from proxsuite.torch.qplayer import QPFunction as ProxLayer
from qpth.qp import QPFunction as QpthLayer
from scipy import sparse

torch.set_default_dtype(torch.float64)
torch.set_num_threads(1)


class Moreau:
    """A compiled batch. The active-set method needs every variable to have some curvature."""

    def __init__(
        self, qp: Qp, count: int, method: str, tolerance: float, smooth: bool = False
    ) -> None:
        a, _, g, _ = qp.one_sided()
        pattern, size = sparse.csr_matrix(np.vstack([a, g])), len(qp.slope)
        self.entries = pattern.nonzero()
        self.floor = 10 * tolerance if method == "active_set" else 0.0
        limits = moreau.IPMSettings(
            tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance
        )
        settings = moreau.Settings(
            solver=method,
            device="cpu",
            batch_size=count,
            enable_grad=True,
            ipm_settings=limits,
            active_set_settings=moreau.ActiveSetSettings(
                diff_method="smoothed" if smooth else "exact"
            ),
        )
        cones = moreau.Cones(num_zero_cones=len(a), num_nonneg_cones=len(g))
        self.solver = moreau.CompiledSolver(
            size,
            len(a) + len(g),
            np.arange(size + 1),
            np.arange(size),
            pattern.indptr,
            pattern.indices,
            cones,
            settings,
        )

    def values(self, qp: Qp) -> tuple[Array, Array, Array, Array]:
        """P's and A's entries, q and b."""
        a, b, g, h = qp.one_sided()
        return (
            np.maximum(qp.bend, self.floor),
            np.vstack([a, g])[self.entries],
            qp.slope,
            np.concatenate([b, h]),
        )


def with_moreau(method: str, smooth: bool = False) -> Solver:
    def solver(problems: Problems, staged: bool, tolerance: float) -> Run:
        qps = problems.posed(staged)
        batch = Moreau(qps[0], len(qps), method, tolerance, smooth)
        bend, rows, slope, limits = map(np.array, zip(*map(batch.values, qps), strict=True))

        def run() -> tuple[float, Array]:
            batch.solver.setup(bend, rows)
            began = time.perf_counter()
            x = np.array(batch.solver.solve(slope, limits).x)
            try:
                batch.solver.backward(np.ones_like(x))
            except RuntimeError:  # one singular member fails the whole batch
                x[:] = np.nan
            return time.perf_counter() - began, x

        return run

    return solver


def through_torch(layer: Callable[..., torch.Tensor], arrays: list[list[Array]]) -> Run:
    """`arrays` has each problem's arguments; all are batched, so that no gradient is averaged."""
    tensors = [
        torch.tensor(np.array(column), requires_grad=True) for column in zip(*arrays, strict=True)
    ]
    tensors = [tensor if tensor.numel() else torch.empty(0) for tensor in tensors]

    def run() -> tuple[float, Array]:
        began = time.perf_counter()
        x = layer(*tensors)
        torch.autograd.backward(x.sum())
        return time.perf_counter() - began, x.detach().numpy()

    return run


def with_qpth(problems: Problems, staged: bool, tolerance: float) -> Run:
    arrays = []
    for qp in problems.posed(staged):
        a, b, g, h = qp.one_sided()
        arrays.append([np.diag(np.maximum(qp.bend, 10 * tolerance)), qp.slope, g, h, a, b])
    return through_torch(
        QpthLayer(eps=tolerance, verbose=-1, maxIter=40, check_Q_spd=False), arrays
    )


def with_qplayer(problems: Problems, staged: bool, tolerance: float) -> Run:
    arrays = []
    for qp in problems.posed(staged):
        a, b, g, h = qp.one_sided()
        half = len(h) // 2
        arrays.append([np.diag(qp.bend), qp.slope, a, b, g[:half], -h[half:], h[:half]])
    layer = ProxLayer(eps=tolerance)
    return through_torch(lambda *tensors: layer(*tensors)[0], arrays)


def with_cvxpylayers(problems: Problems, _staged: bool, tolerance: float) -> Run:
    steps = problems.price.shape[1]
    p, d, e = (cvxpy.Variable(steps) for _ in range(3))
    price, unit, bend = cvxpy.Parameter(steps), cvxpy.Parameter(6), cvxpy.Parameter(nonneg=True)
    cost = price @ (p - d) + unit[0] * cvxpy.sum(d) + bend * cvxpy.sum_squares(d)
    limits = [p >= 0, d >= 0, p <= unit[1], d <= unit[1], e >= unit[2], e <= unit[3]]
    limits.append(e - sparse.eye(steps, k=-1) @ e == unit[4] * p - unit[5] * d)
    layer = CvxpyLayer(cvxpy.Problem(cvxpy.Minimize(cost), limits), [price, unit, bend], [p, d])
    truth, hours = problems.truth, problems.hours
    columns = [truth[name] for name in ("discharge_cost", "power_max", "energy_min", "energy_max")]
    units = np.column_stack([*columns, hours * truth["efficiency"], hours / truth["efficiency"]])
    options = {
        "solve_method": "Clarabel",
        "tol_gap_abs": tolerance,
        "tol_gap_rel": tolerance,
        "n_jobs_forward": 1,
        "n_jobs_backward": 1,
    }
    arrays = [
        list(row) for row in zip(problems.price, units, truth["discharge_curvature"], strict=True)
    ]
    return through_torch(
        lambda *tensors: torch.stack(layer(*tensors, solver_args=options), 2), arrays
    )
