"""This build against release 0.1.0, in turns on one core, after the answers are checked."""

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

FITS = {
    "quadratic": ("--units 2000", "--model quadratic"),
    "auto": ("--units 1000", ""),
    "quadratic, --kkt dense": ("--units 24", "--model quadratic --kkt dense"),
    "icnn-window": ("--units 1", "--model icnn-window --set train.max_steps=200"),
}


def solves() -> Iterator[list[object]]:
    libraries = (ctypes.CDLL(str(release() / "libfleetfit.so")), LIBRARY)
    for isa in ("auto", "avx2"):
        for source in (draw, real) if DATA.is_dir() else (draw,):
            row: list[object] = [isa, "simulated" if source is draw else "real"]
            for steps, count in ((24, 1024), (96, 256), (288, 128)):
                problems = source(count, steps)
                runs = [chain(isa, False, library)(problems, True, 1e-10) for library in libraries]
                best = problems.judge(runs[0]()[1])[0]
                require(problems.failures(runs[1]()[1], best) == 0, f"wrong answers at T = {steps}")
                then, now = np.min([[run()[0] for run in runs] for _ in range(40)], axis=0)
                row.append(f"{1e6 * now / count:.3g} µs, {then / now:.2f}×")
            yield row


def fits() -> Iterator[list[object]]:
    for name, (fleet, options) in FITS.items():
        fleetfit(f"simulate -o fleet.h5 --noise 0.01 {fleet}")
        programs = [(str(build / "fleetfit"),) for build in (release(), BUILD)]
        times = [
            [
                fleetfit(f"fit fleet.h5 -o {i}.h5 {options}", p).seconds
                for i, p in enumerate(programs)
            ]
            for _ in range(3)
        ]
        errors = [np.median(read(f"{i}.h5", "metric/train_mse")) for i in (0, 1)]
        require(errors[1] <= 1.05 * errors[0], f"{name} is fitted worse than by the release")
        then, now = np.min(times, axis=0)
        yield [name, then, now, then / now]


def main() -> None:
    print(hardware())
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        if "fits" not in sys.argv:
            head = ["vectors", "prices", "T = 24", "T = 96", "T = 288"]
            table(
                "A cold chain solve at the default tolerance, and the release's time over it",
                head,
                solves(),
            )
        if "solves" not in sys.argv:
            table("Whole commands", ["fit", "release, s", "now, s", "ratio"], fits())


if __name__ == "__main__":
    main()
