"""This build against the last release, in turns on one core, and the GPU's two kernels against
each other, after the answers are checked."""

import argparse
import ctypes
import itertools
import os
import tempfile
from collections.abc import Iterator

os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import numpy as np
from ours import COLUMNS, LIBRARY, ChainCall, chain, open_layer
from problems import BATCHES, Problems, draw, real
from program import (
    BUILD,
    DATA,
    Array,
    chosen_parts,
    fleetfit,
    hardware,
    load,
    read,
    release,
    require,
    table,
)

STANDIN = BUILD / "tests" / "standin-checked.so"
SOLVE_TURNS, COMMAND_TURNS = 60, 5
# Each has the options of `simulate`, and those of `fit`.
FITS = {
    "quadratic": ("--units 5000", "--model quadratic"),
    "quadratic, T = 96": ("--units 1000 --steps 96", "--model quadratic"),
}
OTHER_FITS = {
    "auto": ("--units 2500", ""),
    "quadratic, --kkt dense": ("--units 24", "--model quadratic --kkt dense"),
    "icnn-window": ("--units 1", "--model icnn-window --set train.max_steps=200"),
}
PLANTS = {
    "Victoria, 5 min": "victoria-fleet.csv.gz",
    "ERCOT, 15 min": "ercot-fleet.csv.gz",
    "Japan, 30 min": "japan-areas.csv.gz",
    "Philippines, hourly": "wesm-batteries.csv",
}


def solve_times(problems: Problems, isa: str, differentiate: bool) -> Array:
    """Seconds for a window, by the release and by this build."""
    libraries = (ctypes.CDLL(str(release() / "libfleetfit.so")), LIBRARY)
    calls = then, now = [ChainCall(x, open_layer(x, isa, 1e-10), problems) for x in libraries]
    for call in calls:
        call.seconds(differentiate)
    place = f"at T = {problems.price.shape[1]} on {isa}"
    best = problems.judge(then.schedules())[0]
    require(problems.failures(now.schedules(), best) == 0, f"wrong answers {place}")
    if differentiate:
        # A window with tied prices or on a kink has no one gradient, so not all need agree.
        old, new = (call.by_parameter[:, list(COLUMNS.values())] for call in calls)
        agree = np.abs(new - old).max(1) <= 1e-3 * np.maximum(np.abs(old).max(1), 1)
        require(np.isfinite(now.by_price).all() and agree.mean() > 0.8, f"wrong gradients {place}")
    turns = [[call.seconds(differentiate) for call in calls] for _ in range(SOLVE_TURNS)]
    return np.asarray(np.min(turns, axis=0) / len(problems))


def solves() -> Iterator[list[object]]:
    isas = ("avx512", "avx2") if "avx512" in hardware() else ("avx2",)
    sources = {"simulated": draw, "real": real} if DATA.is_dir() else {"simulated": draw}
    for prices, source in sources.items():
        curved = [source(count, steps) for steps, count in BATCHES.items()]
        cases = {"curved": curved, "linear": [problems.linear() for problems in curved]}
        for isa, costs, differentiate in itertools.product(isas, cases, (False, True)):
            then, now = np.array([solve_times(p, isa, differentiate) for p in cases[costs]]).T
            cells = [f"{1e6 * b:.3g} µs, {a / b:.2f}×" for a, b in zip(then, now, strict=True)]
            per_step = now / list(BATCHES)
            task = "with gradient" if differentiate else "solve"
            yield [prices, isa, costs, task, *cells, per_step[-1] / per_step[0]]


def traffic() -> Iterator[list[object]]:
    """The stand-in counts every load and store of device memory that a thread makes."""
    os.environ["FLEETFIT_CUDA_MODULE"] = str(STANDIN)
    counter = ctypes.CDLL(str(STANDIN)).standin_traffic
    counter.restype = ctypes.c_uint64
    for differentiate in (False, True):
        for steps in BATCHES:
            problems, moved = draw(64, steps), []
            best = problems.judge(chain("auto", False)(problems, True, 1e-10)()[1])[0]
            for kernel in ("thread", "auto"):
                run = chain("auto", differentiate, gpu_kernel=kernel)(problems, True, 1e-10)
                before = counter()
                require(problems.failures(run()[1], best) == 0, f"wrong answers at T = {steps}")
                moved.append((counter() - before) / len(problems) / 1000)
            yield [
                "with gradient" if differentiate else "solve",
                steps,
                *moved,
                moved[0] / moved[1],
            ]


def command_times(line: str) -> list[object]:
    """Runs both programs in turns. The release writes then.h5, and this build now.h5."""
    programs = {"then.h5": release() / "fleetfit", "now.h5": BUILD / "fleetfit"}
    turns = [
        [fleetfit(f"{line} -o {o}", [str(p)], partial=True).seconds for o, p in programs.items()]
        for _ in range(COMMAND_TURNS)
    ]
    then, now = np.min(turns, axis=0)
    return [then, now, then / now]


def fits(cases: dict[str, tuple[str, str]]) -> Iterator[list[object]]:
    for name, (fleet, options) in cases.items():
        fleetfit(f"simulate -o fleet.h5 --noise 0.01 {fleet}")
        times = command_times(f"fit fleet.h5 {options}")
        then, now = (read(path, "metric/train_mse") for path in ("then.h5", "now.h5"))
        typical = np.median(now) <= 1.05 * np.median(then)
        stuck = np.mean(~(now <= 2 * then)) - np.mean(~(then <= 2 * now))
        require(typical and stuck <= 0.01, f"{name} is fitted worse than by the release")
        yield [name, *times]


def forecast(name: str) -> list[object]:
    """Times the forecast of fleet.h5 by model.h5. At tied prices the two schedules may differ, but
    they earn the same, and neither is much nearer to what the meter saw."""
    times = command_times("predict model.h5 fleet.h5")
    fleet, forecasts = load("fleet.h5"), [load(path) for path in ("then.h5", "now.h5")]
    solved = forecasts[0]["window/status"] == 0
    require(not forecasts[1]["window/status"][solved].any(), f"{name} has unsolved windows")
    then, now = ((f["window/discharge"] - f["window/charge"])[solved] for f in forecasts)
    price = fleet["window/price"][solved]
    gap = np.abs(np.sum(price * (now - then), axis=1)).sum() / np.abs(price * then).sum()
    require(gap <= 1e-3, f"{name} earns another sum than by the release")
    if "window/power" in fleet:
        seen = fleet["window/power"][solved]
    else:
        seen = (fleet["window/discharge"] - fleet["window/charge"])[solved]
    errors = [np.nanmean((power - seen) ** 2) for power in (then, now)]
    require(errors[1] <= 1.05 * errors[0], f"{name} is forecast worse than by the release")
    return [name, f"{price.size:,}", *times, gap]


def forecasts() -> Iterator[list[object]]:
    """The release fits the models, so that both programs can read them."""
    old = [str(release() / "fleetfit")]
    fleetfit("simulate -o fleet.h5 --noise 0.01 --units 10000")
    fleetfit("fit fleet.h5 -o model.h5 --model quadratic", old)
    yield forecast("10,000 simulated units")
    for name, file in PLANTS.items() if DATA.is_dir() else ():
        fleetfit(f"import {DATA}/csv/{file} -o fleet.h5", old)
        fleetfit(f"import {DATA}/csv/{file} -o recent.h5 --keep 28d", old)
        fleetfit("fit recent.h5 -o model.h5", old, partial=True)
        yield forecast(name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = chosen_parts(parser, ["solves", "fits", "predict", "other-fits", "traffic"]).parts
    print(hardware())
    if not DATA.is_dir():
        print("Real prices and plants are skipped: FLEETFIT_DATA is not set.")
    times = ["release, s", "now, s", "ratio"]
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        if "solves" in parts:
            head = ["prices", "vectors", "costs", "task", *(f"T = {steps}" for steps in BATCHES)]
            title = "A cold chain solve at the default tolerance, and the release's time over it"
            table(title, [*head, "a step, 288 over 24"], solves())
        if "fits" in parts:
            table("Whole fits of simulated fleets", ["fit", *times], fits(FITS))
        if "predict" in parts:
            head = ["fleet", "steps", *times, "gap in earnings, over turnover"]
            table("Whole forecasts, from HDF5 to HDF5", head, forecasts())
        if "other-fits" in parts:
            table("Whole fits by other models and solvers", ["fit", *times], fits(OTHER_FITS))
        if "traffic" in parts and STANDIN.exists():
            head = ["task", "T", "thread kernel, kB", "on-chip kernel, kB", "ratio"]
            table("Global memory traffic for each QP", head, traffic())
        elif "traffic" in parts:
            print("\nTraffic is skipped: the stand-in needs the CUDA toolkit's headers.")


if __name__ == "__main__":
    main()
