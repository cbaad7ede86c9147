"""The shared layouts of real markets, each against its stated values."""

import csv
import json
from datetime import datetime

import numpy as np
import pytest
from support import data, fit, load, run


def seconds(text):
    return datetime.fromisoformat(text.replace("Z", "+00:00")).timestamp()


@pytest.mark.parametrize("number", range(29))
def test_a_case(number):
    folder = data("import-cases")
    case = json.loads((folder / "cases.json").read_text())[number]
    run("import -o fleet.h5", *(folder / a if a.endswith(".csv") else a for a in case["args"]))
    fleet = load("fleet.h5")
    if "window/charge" in fleet:
        fleet["window/power"] = fleet["window/discharge"] - fleet["window/charge"]
    assert fleet["window/start"][0] == seconds(case["first"]), case["name"]
    steps = np.arange(fleet["window/price"].shape[1])
    times = fleet["window/start"][:, None] + 3600 * fleet["step_hours"] * steps
    own = steps < fleet["window/steps"][:, None]
    own[fleet["unit/windows"][0] :] = False
    for values in case["values"]:
        at = own & (times == seconds(values.pop("time")))
        for name, value in values.items():
            assert fleet[f"window/{name}"][at] == pytest.approx(
                [value], abs=0.1 if "sced" in case["name"] else 1e-9
            ), case["name"]
    assert ("window/initial_energy" in fleet) == ("sced" in case["name"])
    assert np.isfinite(fleet["window/price"]).all() or "entsoe-mtu" in case["name"]
    assert len(fleet["unit/name"]) == 1 + (case["name"] == "wide")


@pytest.mark.parametrize("zone", ["", "--timezone Europe/Berlin"])
def test_the_next_day(zone):
    folder = data("import-cases")
    run(f"import -o fleet.h5 {zone}", folder / "nextday-history.csv")
    fit()
    for name, hours in (("", 24), ("-zone", 24), ("-23h", 23), ("-25h", 25)):
        path = folder / f"nextday-prices{name}.csv"
        rows = list(csv.DictReader(run("predict model.h5 -o -", path).stdout.splitlines()))
        given = [
            (seconds(r["time"]), float(r["price"]))
            for r in csv.DictReader(path.read_text().splitlines())
        ]
        assert len(given) == hours
        assert [(seconds(r["time"]), float(r["price"])) for r in rows] == 2 * given
        assert all(
            float(r["power_low"]) <= float(r["power_high"]) and r["status"] == "ok" for r in rows
        )
