"""Cold solves on one core, against every other solver, at matched accuracy.

Each solver's modes, forms and tolerances are tried on a few problems. The fastest that is accurate
there is timed on all of them, and tightened if over one in twenty then fails, or any of ours. The
contenders are then timed again in turns, so that all meet the same machine, and keep their best.

The contests are with general solvers, with differentiable ones, with a dynamic programme on curved
and on linear costs, and with FLToptim on linear costs. The last table has fleetfit's lead in each.
"""

import argparse
import functools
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
import storage
from ours import chain
from problems import BATCHES, Problems, Run, Solver, draw, real
from program import DATA, Array, chosen_parts, hardware, require, table

COUNTS = {24: 256, 96: 64, 288: 32}
TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
ALLOWED = 0.05
PILOT, STAGED, CONDENSED, BOTH = 4, (True,), (False,), (True, False)
TURNS, CONTENDING = 12, 3.0  # within this factor of the fastest peer
PATIENCE = 2.0  # seconds for one timing; a slow solver gets fewer problems
HOPELESS = 5.0  # times the fastest peer's time
SOURCES = {"simulated": draw, "real": real}

OURS = ("fleetfit", "fleetfit, AVX2")

# A solver's modes by name. Each has the forms of the problem that it can take.
Mode = tuple[Solver, tuple[bool, ...]]
Entry = dict[str, Mode]
CHAIN: dict[str, Entry] = {
    "fleetfit": {"": (chain("auto", False), STAGED)},
    "fleetfit, AVX2": {"": (chain("avx2", False), STAGED)},
}
FORWARD: dict[str, Entry] = {
    **CHAIN,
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
KINKS: dict[str, Entry] = {**CHAIN, "dynamic programme": {"": (storage.with_kinks, STAGED)}}
FLTOPTIM: dict[str, Entry] = {
    **CHAIN,
    "FLToptim": {
        mode: (storage.fltoptim(mode), STAGED)
        for mode in ("flat", "conjugate", "batched", "pruned")
    },
}


@dataclass
class Contest:
    title: str
    entries: dict[str, Entry]
    counts: dict[int, int]
    linear: bool = False
    plotted: bool = True


CONTESTS = {
    "general": [Contest("General solvers", FORWARD, COUNTS)],
    "gradient": [Contest("Solvers with a gradient", GRADIENT, COUNTS)],
    "storage": [
        Contest("Dynamic programme", KINKS, BATCHES),
        Contest("Dynamic programme, linear costs", KINKS, BATCHES, linear=True, plotted=False),
        Contest("FLToptim, linear costs", FLTOPTIM, BATCHES, linear=True),
    ],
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
    times = [r.micros for name, r in found.items() if r.sound and name not in OURS]
    require(times, f"no peer's answers pass the check, among {', '.join(found)}")
    return min(times)


@functools.cache
def case(prices: str, count: int, steps: int, linear: bool) -> tuple[Problems, Array]:
    """Some problems and their best objectives, which come from a peer."""
    problems = SOURCES[prices](count, steps)
    problems = problems.linear() if linear else problems
    reference = [native.with_piqp(problems.pose(i, True), 1e-10)[1] for i in range(count)]
    return problems, problems.judge(np.array(reference))[0]


def hold(contest: Contest, prices: str, lengths: list[int], quick: bool) -> list[dict[str, Result]]:
    """The results at each length. If `quick`, a peer far behind at one skips the rest."""
    entries, columns = contest.entries, []
    for steps in lengths:
        found = compare(entries, *case(prices, contest.counts[steps], steps, contest.linear))
        columns.append(found)
        if quick:
            limit = HOPELESS * fastest_peer(found)
            entries = {n: e for n, e in entries.items() if n in OURS or found[n].micros < limit}
    return columns


def lead(found: dict[str, Result], name: str) -> str:
    if found[name].failures:
        return "wrong answers"
    ratio = fastest_peer(found) / found[name].micros
    return f"**{ratio:,.{0 if ratio >= 20 else 1}f}×**"


def rows(columns: list[dict[str, Result]]) -> Iterator[list[object]]:
    for name in columns[0]:
        yield [name, *(found.get(name, "skipped") for found in columns)]
    for name in OURS:
        yield [f"fastest sound peer over {name}", *(lead(found, name) for found in columns)]


def plot(panels: dict[str, list[dict[str, Result]]], steps: list[int], path: str) -> None:
    figure = plt.figure(figsize=(1 + 3.5 * len(panels), 4), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axis, (title, columns) in zip(axes, panels.items(), strict=True):
        for name in columns[0]:
            style = ("k--o" if "AVX2" in name else "k-o") if name in OURS else "-o"
            times = [c[name].micros if name in c else np.nan for c in columns]
            axis.loglog(steps, times, style, label=name, markersize=4)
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
    parser.add_argument("--prices", choices=list(SOURCES), help="only these; else both")
    parser.add_argument(
        "--quick",
        action="store_true",
        help=f"a peer that takes {HOPELESS:g} times as long as the fastest skips longer windows",
    )
    parser.add_argument("--plot", help="a PNG file to write")
    options = chosen_parts(parser, list(CONTESTS))
    print(hardware())
    lengths, sources = sorted(options.steps), [options.prices] if options.prices else list(SOURCES)
    if not DATA.is_dir() and "real" in sources:
        require(not options.prices, "real prices need FLEETFIT_DATA, the directory that holds csv/")
        print("Real prices are skipped: FLEETFIT_DATA is not set.")
        sources.remove("real")
    head = [f"T = {steps}" for steps in lengths]
    panels: dict[str, list[dict[str, Result]]] = {}
    leads = []
    for prices in sources:
        for contest in (contest for part in options.parts for contest in CONTESTS[part]):
            columns = hold(contest, prices, lengths, options.quick)
            table(f"{contest.title}, {prices} prices, µs per QP", ["solver", *head], rows(columns))
            leads += [[contest.title, prices, n, *(lead(c, n) for c in columns)] for n in OURS]
            if contest.plotted:
                panels.setdefault(contest.title, columns)
    table("The fastest peer's time over ours", ["peers", "prices", "ours", *head], leads)
    if options.plot:
        plot(panels, lengths, options.plot)


if __name__ == "__main__":
    main()
