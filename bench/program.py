"""What the benchmarks share: the program, its files, and tables."""

import argparse
import os
import subprocess
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("FLEETFIT_BUILD", ROOT / "build"))
DATA = Path(os.environ.get("FLEETFIT_DATA", "absent")).resolve()

RELEASE = "f062a5b42064d392643e4f73e75610000ea7f941"

Array = NDArray[np.float64]
Content = dict[str, Any]


@dataclass
class Cost:
    seconds: float
    mebibytes: float


def fleetfit(
    line: str, lead: Sequence[str] = (str(BUILD / "fleetfit"),), partial: bool = False
) -> Cost:
    """Runs a command that must succeed. GNU time gives its own peak memory, without ours."""
    began = time.perf_counter()
    command = ["/usr/bin/time", "-f", "%M", *lead, *line.split(), "--force", "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    require(done.returncode in (0, 3 * partial), f"'{line}' failed: {done.stderr}")
    return Cost(time.perf_counter() - began, int(done.stderr.split()[-1]) / 1024)


def release() -> Path:
    """The build directory of release 0.2.0, which is built from the history when first needed."""
    build = Path(os.environ.get("FLEETFIT_RELEASE", BUILD / "release-0.2.0" / "build"))
    if not (build / "fleetfit").exists():
        build.parent.mkdir(parents=True, exist_ok=True)
        tree = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x"], input=tree.stdout, cwd=build.parent, check=True)
        for line in (["-S", build.parent, "-B", build], ["--build", build, "-j2"]):
            subprocess.run(["cmake", *map(str, line)], stdout=subprocess.DEVNULL, check=True)
    return build


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise SystemExit(complaint)


def chosen_parts(parser: argparse.ArgumentParser, names: Sequence[str]) -> argparse.Namespace:
    """Parses the command line. Its `parts` are those of `names` that it gives, or else all."""
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(names)}; else all")
    options = parser.parse_args()
    for part in options.parts:
        if part not in names:
            parser.error(f"there is no part {part}; choose from {', '.join(names)}")
    options.parts = options.parts or list(names)
    return options


def read(path: str | Path, name: str) -> Any:
    with h5py.File(path) as file:
        return file[name][:]


def load(path: str | Path) -> Content:
    with h5py.File(path) as file:
        content = {
            f"{group}/{name}": file[group][name][:] for group in file for name in file[group]
        }
        return {**content, "step_hours": file.attrs["step_hours"]}


def save(path: str, content: Content) -> str:
    with h5py.File(path, "w") as file:
        for name, value in content.items():
            (file if "/" in name else file.attrs)[name] = value
    return path


def select(fleet: Content, units: Sequence[int], windows: slice | NDArray[np.int_]) -> Content:
    """The given units, each with the given ones of its windows. All must have equally many."""
    each = int(fleet["unit/windows"][0])
    chosen = np.arange(each)[windows]
    rows = np.concatenate([unit * each + chosen for unit in units])
    part = {
        name: value[rows if name.startswith("window/") else list(units)] if "/" in name else value
        for name, value in fleet.items()
    }
    return {**part, "unit/windows": np.full(len(units), len(chosen))}


def data(name: str) -> Path:
    path = DATA / f"{name}.h5"
    require(path.exists(), f"{path.name} is needed: set FLEETFIT_DATA to its directory")
    return path


def hardware() -> str:
    info = subprocess.run([BUILD / "fleetfit", "info"], capture_output=True, text=True, check=True)
    return info.stdout.splitlines()[1].removeprefix("cpu").strip()


def table(title: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints Markdown, a row as soon as it is known."""

    def cell(value: object) -> str:
        if not isinstance(value, float):
            return str(value)
        return f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:.3g}"

    print(f"\n{title}\n\n| {' | '.join(head)} |\n|{'---|' * len(head)}")
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
