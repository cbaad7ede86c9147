"""This build against the last release, in turns on one core, and the GPU's two kernels against
each other, after the answers are checked. Name some of solves, fits and traffic for only those."""

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator

os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import numpy as np
from ours import LIBRARY, chain
from problems import draw, real
from program import BUILD, DATA, fleetfit, hardware, read, release, require, table

STANDIN = BUILD / "tests" / "standin-checked.so"
COUNTS = {24: 1024, 96: 256, 288: 128}
FITS = {
    "quadratic": ("--units 5000", "--model quadratic"),
    "auto": ("--units 2500", ""),
    "quadratic, --kkt dense": ("--units 24", "--model quadratic --kkt dense"),
    "icnn-window": ("--units 1", "--model icnn-window --set train.max_steps=200"),
}


def solves() -> Iterator[list[object]]:
    libraries = (ctypes.CDLL(str(release() / "libfleetfit.so")), LIBRARY)
    for isa in ("avx512", "avx2") if "avx512" in hardware() else ("avx2",):
        for source in (draw, real) if DATA.is_dir() else (draw,):
            runs, counts = [], np.array(list(COUNTS.values()))
            for steps, count in COUNTS.items():
                problems = source(count, steps)
                pair = [chain(isa, False, library)(problems, True, 1e-10) for library in libraries]
                best = problems.judge(pair[0]()[1])[0]
                require(problems.failures(pair[1]()[1], best) == 0, f"wrong answers at T = {steps}")
                runs += pair
            fastest = np.min([[run()[0] for run in runs] for _ in range(300)], axis=0)
            then, now = fastest.reshape(-1, 2).T / counts
            cells = [f"{1e6 * b:.3g} µs, {a / b:.2f}×" for a, b in zip(then, now, strict=True)]
            per_step = now / list(COUNTS)
            yield [
                isa,
                "simulated" if source is draw else "real",
                *cells,
                per_step[-1] / per_step[0],
            ]


def traffic() -> Iterator[list[object]]:
    """The stand-in counts every load and store of device memory that a thread makes."""
    os.environ["FLEETFIT_CUDA_MODULE"] = str(STANDIN)
    counter = ctypes.CDLL(str(STANDIN)).standin_traffic
    counter.restype = ctypes.c_uint64
    for differentiate in (False, True):
        for steps in COUNTS:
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


def fits() -> Iterator[list[object]]:
    for name, (fleet, options) in FITS.items():
        fleetfit(f"simulate -o fleet.h5 --noise 0.01 {fleet}")
        programs = [(str(build / "fleetfit"),) for build in (release(), BUILD)]
        times = [
            [
                fleetfit(f"fit fleet.h5 -o {i}.h5 {options}", p).seconds
                for i, p in enumerate(programs)
            ]
            for _ in range(7)
        ]
        errors = [np.median(read(f"{i}.h5", "metric/train_mse")) for i in (0, 1)]
        require(errors[1] <= 1.05 * errors[0], f"{name} is fitted worse than by the release")
        then, now = np.min(times, axis=0)
        yield [name, then, now, then / now]


def main() -> None:
    print(hardware())
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        asked = sys.argv[1:] or ["solves", "fits", "traffic"]
        if "solves" in asked:
            head = ["vectors", "prices", "T = 24", "T = 96", "T = 288", "a step, 288 over 24"]
            title = "A cold chain solve at the default tolerance, and the release's time over it"
            table(title, head, solves())
        if "fits" in asked:
            table("Whole commands", ["fit", "release, s", "now, s", "ratio"], fits())
        if "traffic" in asked and STANDIN.exists():
            head = ["task", "T", "thread kernel, kB", "on-chip kernel, kB", "ratio"]
            table("Global memory traffic for each QP", head, traffic())
        elif "traffic" in asked:
            print("\nTraffic is skipped: the stand-in needs the CUDA toolkit's headers.")


if __name__ == "__main__":
    main()
