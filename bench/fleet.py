"""Whole commands on simulated fleets: rate, memory, scaling, refits and import."""

import argparse
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from program import (
    BUILD,
    Cost,
    chosen_parts,
    fleetfit,
    hardware,
    load,
    read,
    require,
    save,
    select,
    table,
)

NOISE, REPEATS = 0.01, 5
Row = tuple[str, float]


def simulate(units: int, windows: int = 20, path: str = "fleet.h5") -> None:
    fleetfit(f"simulate -o {path} --units {units} --windows {windows} --noise {NOISE}")


def check(cost: Cost) -> Cost:
    """No time counts unless the fits reached the noise in both charge and discharge."""
    share = np.mean(read("model.h5", "metric/train_mse") < 1.2 * 2 * NOISE**2)
    require(share > 0.98, f"only {share:.1%} of the fits reached the noise")
    return cost


def fit(options: str = "", fleet: str = "fleet.h5") -> Cost:
    return check(fleetfit(f"fit {fleet} -o model.h5 --model quadratic {options}"))


def fastest(*variants: str, fleet: str = "fleet.h5") -> list[float]:
    """The best of several runs of each, taken in turn so that all meet the same machine."""
    runs = [[fit(options, fleet).seconds for options in variants] for _ in range(REPEATS)]
    return [min(times) for times in zip(*runs, strict=True)]


def rate() -> Iterator[Row]:
    simulate(10_000)
    full, bare = fastest("", "--set train.intervals=false")
    yield "10,000 units, `quadratic`, units/s", 1e4 / full
    yield "the same without intervals", 1e4 / bare
    yield "the same with `auto`", 1e4 / fit("--model auto").seconds
    simulate(200)
    yield "200 units, `icnn`, units/s", 200 / fit("--model icnn").seconds
    simulate(2000)
    widest, avx2, scalar = fastest("", "--set run.isa=avx2", "--set run.isa=scalar")
    yield "widest vectors over one lane", scalar / widest
    yield "AVX2 over one lane", scalar / avx2


def scale(sizes: list[int]) -> Iterator[Row]:
    for units in sizes:
        simulate(units)
        cost = fit()
        yield f"{units:,} units: ms a unit", 1e3 * cost.seconds / units
        yield f"{units:,} units: peak MiB", cost.mebibytes


def ranks() -> Iterator[Row]:
    """Two shards at once share nothing, so they show how well the machine itself scales."""
    simulate(30_000)
    line = "fit fleet.h5 -o model.h5 --model quadratic --threads 1"

    def on_ranks(count: int) -> float:
        mpirun = f"mpirun --allow-run-as-root -n {count} {BUILD}/fleetfit-mpi".split()
        return check(fleetfit(line, mpirun)).seconds

    one = two = apart = 0.0
    for _ in range(3):
        one += on_ranks(1)
        two += on_ranks(2)
        with ThreadPoolExecutor() as pool:
            shards = pool.map(fleetfit, [f"{line} --shard {i}/2" for i in range(2)])
            apart += max(cost.seconds for cost in shards)
        apart += check(fleetfit("merge model.h5")).seconds
    yield "two ranks over one", one / two
    yield "two shards over one rank", one / apart


def checkpoints() -> Iterator[Row]:
    """The parts are written again, with nothing to overlap it. Joining them includes writing the
    model file and its summary, which a fit without checkpoints would also do."""
    simulate(10_000)
    training = fleetfit("fit fleet.h5 -o model.h5 --model quadratic --shard 0/1").seconds
    parts = [part.read_bytes() for part in Path("model.h5.parts").glob("*.part")]
    began = time.perf_counter()
    for number, part in enumerate(parts):
        with open(f"copy-{number}", "wb", buffering=0) as file:
            file.write(part)
            os.fsync(file.fileno())
    writing = time.perf_counter() - began
    yield "writing checkpoints, % of a fit", 100 * writing / training
    yield "joining them, % of a fit", 100 * check(fleetfit("merge model.h5")).seconds / training


def skew() -> Iterator[Row]:
    simulate(1, 20_000, "large.h5")
    simulate(1000)
    fleet, large = load("fleet.h5"), load("large.h5")
    large["unit/name"][0] = b"large"
    save("skew.h5", {k: np.concatenate([v, large[k]]) if "/" in k else v for k, v in fleet.items()})
    one, two = fastest("--threads 1", "--threads 2", fleet="skew.h5")
    yield "two threads over one, where one unit has half of all windows", one / two


def refit() -> Iterator[Row]:
    simulate(10_000, 21)
    save("before.h5", select(load("fleet.h5"), range(10_000), slice(20)))
    fleetfit("fit before.h5 -o last.h5 --model quadratic")
    cold, warm = fastest("", "--start-from last.h5")
    yield "warm refit with one new day, over cold", cold / warm


def tables() -> Iterator[Row]:
    for units in (2000, 20_000):
        simulate(units)
        fleet = load("fleet.h5")
        power = fleet.pop("window/discharge") - fleet.pop("window/charge")
        fleet.update(
            {"window/power": power.round(3), "window/price": fleet["window/price"].round(2)}
        )
        with open("table.csv", "w") as table_file:
            subprocess.run(
                [BUILD / "fleetfit", "export", save("net.h5", fleet)], stdout=table_file, check=True
            )
        cost = min(
            (fleetfit("import table.csv -o back.h5") for _ in range(REPEATS)),
            key=lambda c: c.seconds,
        )
        require(
            np.array_equal(read("back.h5", "window/power"), fleet["window/power"]),
            "import is wrong",
        )
        yield f"import of {power.size:,} rows: rows/s", power.size / cost.seconds
        yield f"import of {power.size:,} rows: peak MiB", cost.mebibytes


def main() -> None:
    parts = {part.__name__: part for part in (rate, ranks, checkpoints, skew, refit, tables)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--million", action="store_true", help="scale to 10^6 units: 13 GB of disk")
    options = chosen_parts(parser, [*parts, "scale"])
    parts["scale"] = lambda: scale([10_000, 100_000] + [1_000_000] * options.million)
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        rows = (row for name in options.parts for row in parts[name]())
        table(hardware(), ["measure", "value"], rows)


if __name__ == "__main__":
    main()
