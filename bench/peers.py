"""Cold solves on one core, against every other solver, at matched accuracy.

Each solver's forms and tolerances are tried on a few problems. The fastest that is accurate there
is timed on all of them, and tightened if over one in twenty then fails, or any of ours. The
contenders are then timed again in turns, so that all meet the same machine, and keep their best.
"""

import argparse
import os
from collections.abc import Iterator
from dataclasses import dataclass

# One core for all, and set before any library counts them.
os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import differentiable
import matplotlib.pyplot as plt
import native
import numpy as np
from ours import chain
from problems import Problems, Run, Solver, draw
from program import Array, hardware, table

COUNTS = {24: 256, 96: 64, 288: 32}
TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
ALLOWED = 0.05
PILOT, STAGED, BOTH = 4, (True,), (True, False)
TURNS, CONTENDING = 12, 3.0  # within this factor of the fastest peer
PATIENCE = 6.0  # seconds for one timing; a slow solver gets fewer problems

OURS = ("fleetfit", "fleetfit, AVX2")

Entry = tuple[Solver, tuple[bool, ...]]
FORWARD: dict[str, Entry] = {
    "fleetfit": (chain("auto", False), STAGED),
    "fleetfit, AVX2": (chain("avx2", False), STAGED),
    "HPIPM, speed_abs": (native.hpipm("speed_abs"), STAGED),
    "HPIPM, speed": (native.hpipm("speed"), STAGED),
    "HPIPM, balance": (native.hpipm("balance"), STAGED),
    "PIQP, multistage": (native.one_by_one(native.with_piqp), STAGED),
    "DAQP": (native.one_by_one(native.with_daqp), BOTH),
    "Clarabel": (native.one_by_one(native.with_clarabel), STAGED),
    "OSQP": (native.one_by_one(native.with_osqp), STAGED),
}
GRADIENT: dict[str, Entry] = {
    "fleetfit": (chain("auto", True), STAGED),
    "fleetfit, AVX2": (chain("avx2", True), STAGED),
    "Moreau, interior point": (differentiable.with_moreau("ipm"), STAGED),
    "Moreau, active set": (differentiable.with_moreau("active_set"), (False,)),
    "Moreau, active set, smoothed": (differentiable.with_moreau("active_set", True), (False,)),
    "qpth": (differentiable.with_qpth, (False,)),
    "cvxpylayers": (differentiable.with_cvxpylayers, STAGED),
    "QPLayer": (differentiable.with_qplayer, (False,)),
}


@dataclass
class Result:
    micros: float
    failures: int
    count: int
    run: Run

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
        return figure + (f" ({self.failures} of {self.count} failed)" if self.failures else "")


def attempt(solver: Solver, problems: Problems, best: Array, setting: tuple[bool, float]) -> Result:
    run = solver(problems, *setting)
    seconds, solutions = run()
    return Result(
        1e6 * seconds / len(problems), problems.failures(solutions, best), len(problems), run
    )


def measure(entry: Entry, problems: Problems, best: Array, allowed: float) -> Result:
    solver, forms = entry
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
    found = {
        name: measure(entry, problems, best, 0 if name in OURS else ALLOWED)
        for name, entry in entries.items()
    }
    for turn in range(TURNS):
        for result in found.values():
            if turn == 0 or result.micros < CONTENDING * fastest_peer(found):
                result.improve(0.2)
    return found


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
    cases = []
    for steps in options.steps:
        problems = draw(COUNTS[steps], steps)
        reference = np.array([native.with_piqp(qp, 1e-10)[1] for qp in problems.posed(True)])
        cases.append((problems, problems.judge(reference)[0]))
    print(hardware())
    panels = {}
    for title, entries in (("Forward", FORWARD), ("Forward and gradient", GRADIENT)):
        panels[title] = [compare(entries, *case) for case in cases]
        head = ["solver", *(f"T = {steps}" for steps in options.steps)]
        table(f"{title}, µs per QP", head, rows(panels[title]))
    if options.plot:
        plot(panels, options.steps, options.plot)


if __name__ == "__main__":
    main()
