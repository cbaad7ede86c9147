"""Forward-only peers. Each is timed by its own clock, without its set-up."""

from collections.abc import Callable

import casadi
import clarabel
import daqp
import numpy as np
import osqp
import piqp
from problems import Problems, Qp, Run, Solver
from program import Array
from scipy import sparse

One = Callable[..., tuple[float, Array]]


def one_by_one(solve: One, *mode: object) -> Solver:
    def solver(problems: Problems, staged: bool, tolerance: float) -> Run:
        qps = problems.posed(staged)

        def run() -> tuple[float, Array]:
            times, solutions = zip(*(solve(qp, tolerance, *mode) for qp in qps), strict=True)
            return sum(times), np.array(solutions, float)

        return run

    return solver


def with_piqp(qp: Qp, tolerance: float, kkt: str = "sparse_ldlt") -> tuple[float, Array]:
    dense = kkt.startswith("dense")
    solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
    settings = solver.settings
    settings.kkt_solver, settings.compute_timings = getattr(piqp.KKTSolver, kkt), True
    settings.eps_abs = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tolerance
    matrix = np.asfortranarray if dense else sparse.csc_matrix
    rows = (matrix(qp.rows), qp.row_low)
    limits = (*rows, None, None, None) if qp.staged else (None, None, *rows, qp.row_high)
    solver.setup(matrix(np.diag(qp.bend)), qp.slope, *limits, qp.low, qp.high)
    solver.solve()
    return solver.result.info.solve_time, solver.result.x.copy()


def with_osqp(qp: Qp, tolerance: float, polish: bool) -> tuple[float, Array]:
    solver = osqp.OSQP()
    solver.setup(
        sparse.diags(qp.bend, format="csc"),
        qp.slope,
        sparse.csc_matrix(np.vstack([np.eye(len(qp.low)), qp.rows])),
        np.concatenate([qp.low, qp.row_low]),
        np.concatenate([qp.high, qp.row_high]),
        eps_abs=tolerance,
        eps_rel=tolerance,
        polishing=polish,
        max_iter=20000,
        verbose=False,
    )
    result = solver.solve(raise_error=False)
    return result.info.solve_time + result.info.polish_time, result.x


def with_clarabel(qp: Qp, tolerance: float, method: str, refine: bool) -> tuple[float, Array]:
    a, b, g, h = qp.one_sided()
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.iterative_refinement_enable = False, refine
    settings.direct_solve_method, settings.max_threads = method, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    cones = [clarabel.ZeroConeT(len(b)), clarabel.NonnegativeConeT(len(h))]
    bend, rows = sparse.diags(qp.bend, format="csc"), sparse.csc_matrix(np.vstack([a, g]))
    result = clarabel.DefaultSolver(
        bend, qp.slope, rows, np.concatenate([b, h]), cones, settings
    ).solve()
    return result.solve_time, np.array(result.x)


def with_daqp(qp: Qp, tolerance: float) -> tuple[float, Array]:
    """A little curvature spares it its proximal rounds; `tolerance` says how little."""
    high, low = np.concatenate([qp.high, qp.row_high]), np.concatenate([qp.low, qp.row_low])
    sense = np.where(high == low, 5, 0).astype(np.intc)
    bend = np.diag(np.maximum(qp.bend, 10 * tolerance))
    x, _, _, info = daqp.solve(bend, qp.slope, qp.rows, high, low, sense, primal_tol=1e-7)
    return info["solve_time"], x


def hpipm(mode: str) -> Solver:
    """Through CasADi, whose order is (e0, u0, e1, u1, ..., eT) with e0 held at zero."""

    def solver(problems: Problems, _staged: bool, tolerance: float) -> Run:
        qps, steps = problems.posed(True), problems.price.shape[1]

        def arguments(qp: Qp) -> dict[str, object]:
            rows = sparse.csc_matrix(np.hstack([np.eye(steps, 1), qp.rows]))
            g, lbx, ubx = (np.append(0, v) for v in (qp.slope, qp.low, qp.high))
            bend = sparse.diags(np.append(0, qp.bend) + 1e-12, format="csc")
            return {
                "h": casadi.DM(bend),
                "a": casadi.DM(rows),
                "g": g,
                "lbx": lbx,
                "ubx": ubx,
                "lba": 0,
                "uba": 0,
            }

        posed = [arguments(qp) for qp in qps]
        limits = dict.fromkeys(("res_g_max", "res_b_max", "res_d_max", "res_m_max"), tolerance)
        options = {
            "N": steps,
            "nx": [1] * (steps + 1),
            "nu": [2] * steps + [0],
            "ng": [0] * (steps + 1),
        }
        options |= {
            "hpipm": {"mode": mode, "iter_max": 60, **limits},
            "error_on_fail": False,
            "print_time": False,
            "record_time": True,
        }
        pattern = {name: casadi.DM(posed[0][name]).sparsity() for name in "ha"}
        conic = casadi.conic("peer", "hpipm", pattern, options)

        def run() -> tuple[float, Array]:
            seconds, solutions = 0.0, []
            for qp in posed:
                solutions.append(np.array(conic(**qp)["x"]).ravel()[1:])
                seconds += conic.stats()["t_wall_solver"]
            return seconds, np.array(solutions)

        return run

    return solver
