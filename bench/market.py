"""`clear` against the joint problem solved by Clarabel, and what `tariff` and `clear` cost."""

import csv
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import cvxpy as cp
import numpy as np
from program import BUILD, Array, Content, fleetfit, hardware, load, require, save, table

HOURS = np.arange(24)
PRICE = 45 - 15 * np.cos(HOURS / 1.9) + 12 * np.sin(HOURS / 3.8 - 2.5) + HOURS % 5


def plants(units: int) -> Content:
    fleetfit(f"simulate -o fleet.h5 --units {units} --windows 1")
    fleet = load("fleet.h5")
    truth = {name[6:]: value for name, value in fleet.items() if name.startswith("truth/")}
    save(
        "model.h5",
        {"unit/name": fleet["unit/name"], **{f"parameter/{k}": v for k, v in truth.items()}},
    )
    return truth


def command(line: str, **columns: Array) -> tuple[float, Array, Array]:
    rows = [
        ",".join([f"2024-05-01T{h:02}:00Z", *(str(c[h]) for c in columns.values())]) for h in HOURS
    ]
    Path("table.csv").write_text("\n".join([",".join(["time", *columns]), *rows]))
    began = time.perf_counter()
    text = subprocess.check_output(
        [BUILD / "fleetfit", *line.split(), "--quiet"], text=True, stderr=subprocess.DEVNULL
    )
    seconds, found = time.perf_counter() - began, list(csv.DictReader(text.splitlines()))
    return (
        seconds,
        np.array([float(r["price"]) for r in found]),
        np.array([float(r["power"]) for r in found]),
    )


def against_joint() -> Iterator[list[object]]:
    own, slope = {k: v[:, None] for k, v in plants(20).items()}, 1.0 + HOURS % 3
    for strategic in ("", "all"):
        p, d = cp.Variable((20, 24), nonneg=True), cp.Variable((20, 24), nonneg=True)
        e, total = (
            cp.cumsum(
                cp.multiply(own["efficiency"], p) - cp.multiply(1 / own["efficiency"], d), axis=1
            ),
            cp.sum(d - p, axis=0),
        )
        cost = cp.sum(
            cp.multiply(own["discharge_cost"], d) + cp.multiply(own["discharge_curvature"], d**2)
        )
        cost += (
            slope @ (total**2 + bool(strategic) * cp.sum((d - p) ** 2, axis=0)) / 2 - PRICE @ total
        )
        limits = [
            p <= own["power_max"],
            d <= own["power_max"],
            e >= own["energy_min"],
            e <= own["energy_max"],
        ]
        cp.Problem(cp.Minimize(cost), limits).solve(
            "CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-13, tol_feas=1e-12
        )
        _, price, power = command(
            f"clear model.h5 table.csv --strategic={strategic}",
            price=PRICE,
            slope=slope.astype(float),
        )
        misses = [
            np.abs(price - PRICE + slope * total.value).max(),
            np.abs(power - total.value).max(),
        ]
        require(np.max(misses) <= 1e-4, f"clear is off by {misses}")
        yield ["Cournot" if strategic else "competitive", *misses]


def costs() -> Iterator[list[object]]:
    for units in (2500, 10000):
        plants(units)
        forecast = min(
            fleetfit("predict model.h5 fleet.h5 -o forecast.h5").seconds for _ in range(3)
        )
        target = (
            command("predict model.h5 table.csv -o -", price=PRICE)[2].reshape(-1, 24).sum(axis=0)
        )
        tariff, _, power = command("tariff model.h5 table.csv --min 0 --max 120", power=target)
        require(
            np.linalg.norm(power - target) <= 0.01 * np.linalg.norm(target), "the tariff misses"
        )
        clear = command("clear model.h5 table.csv", price=PRICE, slope=40 / units + 0 * PRICE)[0]
        yield [units, forecast, tariff, tariff / forecast, clear, clear / forecast]


def main() -> None:
    print(hardware())
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        table("20 units: the largest miss", ["", "price", "total MW"], against_joint())
        table(
            "Whole commands, T = 24",
            ["units", "predict, s", "tariff, s", "ratio", "clear, s", "ratio"],
            costs(),
        )


if __name__ == "__main__":
    main()
