"""Solves that fail bisection's certificate are counted for the user."""

import json
import re

import numpy as np
from support import run, save, simulate, what_if
from test_cluster import mpi

# A double cannot balance a store that is so small beside its power.
SPECK = {"energy_min": 0.0, "energy_max": 1e-12, "discharge_curvature": 0.0}
HELD = " ".join(f"--set {name}.fixed={value}" for name, value in SPECK.items())
FIT = "fit fleet.h5 -o model.h5 --force --model quadratic --set run.batch_units=1"


def counted(text):
    return sum(map(int, re.findall(r"(\d+) solves? (?:was|were) handed over", text)))


def logged(line, **options):
    return json.loads(run(f"{line} --log-json", **options).stdout)["handed_over"]


def test_a_fit_counts_them_only_if_there_are_any():
    simulate("--units 4 --windows 6")
    assert logged(FIT) == 0
    assert "handed over" not in run(FIT).stdout
    assert counted(run(f"{FIT} {HELD}").stdout) == logged(f"{FIT} {HELD}") > 0
    assert logged(f"{FIT} {HELD} --set solver.method=interior") == 0
    shards = [run(f"{FIT} {HELD} --shard {shard}/2").stdout for shard in range(2)]
    assert counted("".join(shards)) == logged(f"{FIT} {HELD}")


def test_ranks_add_up_their_counts():
    simulate("--units 40 --windows 6")
    assert logged(f"{FIT} {HELD}", lead=mpi(2)) == logged(f"{FIT} {HELD}") > 0


def test_a_forecast_remarks_on_them():
    model = what_if(simulate("--units 4 --windows 6"))
    save("plain.h5", model)
    save("speck.h5", {**model, **{f"parameter/{k}": np.full(4, v) for k, v in SPECK.items()}})
    with open("prices.csv", "w") as table:
        table.write("time,price\n")
        table.writelines(f"2024-05-01T{h:02}:00Z,{10 + 80 * (h % 3 == 0)}\n" for h in range(24))
    for prices, most in (("fleet.h5", 24), ("prices.csv", 4)):
        assert "handed over" not in run(f"predict plain.h5 {prices} -o -").stderr
        assert 0 < counted(run(f"predict speck.h5 {prices} -o -").stderr) <= most
