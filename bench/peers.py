"""Cold solves on one core, against every other solver, at matched accuracy.

Each solver's modes, forms and tolerances are tried on a few problems. The fastest that is accurate
there is timed on all of them, and tightened if over one in twenty then fails, or any of ours. The
contenders are then timed again in turns, so that all meet the same machine, and keep their best.
"""

import argparse
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace

# One core for all, and set before any library counts them.
os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import differentiable
import matplotlib.pyplot as plt
import native
import numpy as np
import piqp
from ours import chain
from problems import Problems, Run, Solver, draw, real
from program import DATA, Array, hardware, table

COUNTS = {24: 256, 96: 64, 288: 32}
TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
ALLOWED = 0.05
PILOT, STAGED, CONDENSED, BOTH = 4, (True,), (False,), (True, False)
TURNS, CONTENDING = 12, 3.0  # within this factor of the fastest peer
PATIENCE = 2.0  # seconds for one timing; a slow solver gets fewer problems

OURS = ("fleetfit", "fleetfit, AVX2")

# A solver's modes by name. Each has the forms of the problem that it can take.
Mode = tuple[Solver, tuple[bool, ...]]
Entry = dict[str, Mode]
FORWARD: dict[str, Entry] = {
    "fleetfit": {"": (chain("auto", False), STAGED)},
    "fleetfit, AVX2": {"": (chain("avx2", False), STAGED)},
    "PIQP": {
        kkt: (native.one_by_one(native.with_piqp, kkt), CONDENSED if "dense" in kkt else STAGED)
        for kkt in piqp.KKTSolver.__members__
        if "parallel" not in kkt  # one core; and the wheel is built without it
    },
    "HPIPM": {m: (native.hpipm(m), STAGED) for m in ("speed_abs", "speed", "balance", "robust")},
    "DAQP": {"": (native.one_by_one(native.with_daqp), BOTH)},
    "Clarabel": {
        method + ", refined" * refine: (
            native.one_by_one(native.with_clarabel, method, refine),
            STAGED,
        )
        for method in ("qdldl", "faer")
        for refine in (False, True)
    },
    "OSQP": {
        "polished" * polish: (native.one_by_one(native.with_osqp, polish), STAGED)
        for polish in (False, True)
    },
}
GRADIENT: dict[str, Entry] = {
    "fleetfit": {"": (chain("auto", True), STAGED)},
    "fleetfit, AVX2": {"": (chain("avx2", True), STAGED)},
    "Moreau": {
        "interior point": (differentiable.with_moreau("ipm"), STAGED),
        "active set": (differentiable.with_moreau("active_set"), CONDENSED),
        "active set, smoothed": (differentiable.with_moreau("active_set", True), CONDENSED),
    },
    "qpth": {"": (differentiable.with_qpth, CONDENSED)},
    "cvxpylayers": {"": (differentiable.with_cvxpylayers, STAGED)},
    "QPLayer": {"": (differentiable.with_qplayer, CONDENSED)},
}


@dataclass
class Result:
    micros: float
    failures: int
    count: int
    run: Run
    mode: str = ""

    def improve(self, patience: float) -> None:
        """Repeats the run for about so many seconds."""
        while patience > 0:
            seconds = self.run()[0]
            self.micros = min(self.micros, 1e6 * seconds / self.count)
            patience -= seconds

    @property
    def sound(self) -> bool:
        return self.failures <= ALLOWED * self.count

    def __str__(self) -> str:
        figure = f"{self.micros:,.0f}" if self.micros >= 100 else f"{self.micros:.3g}"
        notes = [self.mode, f"{self.failures} of {self.count} failed" if self.failures else ""]
        return figure + (f" ({'; '.join(filter(None, notes))})" if any(notes) else "")


def attempt(solver: Solver, problems: Problems, best: Array, setting: tuple[bool, float]) -> Result:
    run = solver(problems, *setting)
    seconds, solutions = run()
    return Result(
        1e6 * seconds / len(problems), problems.failures(solutions, best), len(problems), run
    )


def measure(mode: Mode, problems: Problems, best: Array, allowed: float) -> Result:
    solver, forms = mode
    results = []
    for staged in forms:
        for tolerance in TOLERANCES:
            last = tolerance == TOLERANCES[-1]
            pilot = attempt(solver, problems.head(PILOT), best, (staged, tolerance))
            # Runs of seconds a problem cannot afford the whole ladder.
            if pilot.micros > 1e6 * PATIENCE / PILOT and (pilot.sound or tolerance <= 1e-6):
                results.append(pilot)
                break
            if pilot.sound or last:
                count = max(PILOT, int(1e6 * PATIENCE / pilot.micros))
                results.append(attempt(solver, problems.head(count), best, (staged, tolerance)))
                if results[-1].failures <= allowed * results[-1].count:
                    break
    return min(results, key=lambda r: (max(r.failures / r.count, allowed), r.micros))


def compare(entries: dict[str, Entry], problems: Problems, best: Array) -> dict[str, Result]:
    modes = {
        name: [
            replace(measure(mode, problems, best, 0 if name in OURS else ALLOWED), mode=label)
            for label, mode in entry.items()
        ]
        for name, entry in entries.items()
    }

    def fastest() -> dict[str, Result]:
        return {n: min(found, key=lambda r: (not r.sound, r.micros)) for n, found in modes.items()}

    for turn in range(TURNS):
        for result in (result for found in modes.values() for result in found):
            if turn == 0 or result.micros < CONTENDING * fastest_peer(fastest()):
                result.improve(0.1)
    return fastest()


def fastest_peer(found: dict[str, Result]) -> float:
    return min(r.micros for name, r in found.items() if r.sound and name not in OURS)


def rows(columns: list[dict[str, Result]]) -> Iterator[list[object]]:
    for name in columns[0]:
        yield [name, *(found[name] for found in columns)]
    for name in OURS:
        ratios = (fastest_peer(found) / found[name].micros for found in columns)
        yield [f"fastest sound peer over {name}", *(f"**{ratio:.0f}×**" for ratio in ratios)]


def plot(panels: dict[str, list[dict[str, Result]]], steps: list[int], path: str) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    for axis, (title, columns) in zip(axes, panels.items(), strict=True):
        for name in columns[0]:
            style = ("k--o" if "AVX2" in name else "k-o") if name in OURS else "-o"
            axis.loglog(steps, [c[name].micros for c in columns], style, label=name, markersize=4)
        axis.set(title=title, xlabel="steps in a window")
        axis.set_xticks(steps, [str(count) for count in steps])
        axis.minorticks_off()
        axis.legend(fontsize=7, frameon=False, ncols=2, loc="upper left")
    axes[0].set_ylim(top=100 * axes[0].get_ylim()[1])  # room for the legends
    axes[0].set_ylabel("µs per QP on one core")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, nargs="+", choices=list(COUNTS), default=list(COUNTS))
    parser.add_argument("--plot", help="a PNG file to write")
    options = parser.parse_args()
    print(hardware())
    sources = {"simulated": draw, "real": real}
    if not DATA.is_dir():
        print("Real prices are skipped: FLEETFIT_DATA is not set.")
        del sources["real"]
    head = ["solver", *(f"T = {steps}" for steps in options.steps)]
    panels: dict[str, list[dict[str, Result]]] = {}
    for prices, source in sources.items():
        cases = []
        for steps in options.steps:
            problems = source(COUNTS[steps], steps)
            reference = np.array([native.with_piqp(qp, 1e-10)[1] for qp in problems.posed(True)])
            cases.append((problems, problems.judge(reference)[0]))
        for title, entries in (("Forward", FORWARD), ("Forward and gradient", GRADIENT)):
            columns = [compare(entries, *case) for case in cases]
            table(f"{title}, {prices} prices, µs per QP", head, rows(columns))
            panels.setdefault(title, columns)
    if options.plot:
        plot(panels, options.steps, options.plot)


if __name__ == "__main__":
    main()
