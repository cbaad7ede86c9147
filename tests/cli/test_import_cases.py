"""The shared layouts of real markets, each against its stated values."""

import csv
import json
from datetime import datetime

import numpy as np
import pytest
from support import data, fit, load, run


def seconds(text):
    return datetime.fromisoformat(text.replace("Z", "+00:00")).timestamp()


def imported_case(folder, number):
    """A case and its fleet, once the fleet's first step and the stated values are checked."""
    folder = data(folder)
    case = json.loads((folder / "cases.json").read_text())[number]
    arguments = [folder / a if (folder / a).is_file() else a for a in case["args"]]
    run("import -o fleet.h5", *arguments, status=2 if case.get("refused") else 0)
    if case.get("refused"):
        return case, None
    fleet = load("fleet.h5")
    if "window/charge" in fleet:
        fleet["window/power"] = fleet["window/discharge"] - fleet["window/charge"]
    if case["first"]:
        assert fleet["window/start"][0] == seconds(case["first"]), case["name"]
    steps = np.arange(fleet["window/price"].shape[1])
    times = fleet["window/start"][:, None] + 3600 * fleet["step_hours"] * steps
    own = steps < fleet["window/steps"][:, None]
    own[fleet["unit/windows"][0] :] = False
    assert own.sum() == case.get("steps", own.sum())
    # The second set states its values to three or four decimals.
    slack = 0.1 if "sced" in case["name"] else 5e-4 if folder.name.endswith("2") else 1e-9
    for values in case["values"]:
        at = own & (times == seconds(values.pop("time")))
        for name, value in values.items():
            found = fleet[f"window/{name}"][at]
            assert found == pytest.approx([value], abs=slack), case["name"]
    return case, fleet


@pytest.mark.parametrize("number", range(29))
def test_a_case(number):
    case, fleet = imported_case("import-cases", number)
    assert ("window/initial_energy" in fleet) == ("sced" in case["name"])
    assert np.isfinite(fleet["window/price"]).all() or "entsoe-mtu" in case["name"]
    assert len(fleet["unit/name"]) == 1 + (case["name"] == "wide")


@pytest.mark.parametrize("number", range(40))
def test_a_case_of_the_second_set(number):
    case, fleet = imported_case("import-cases-2", number)
    if "units" in case:
        assert list(fleet["unit/name"]) == case["units"]
    if "capacity" in case:
        assert np.nanmax(fleet["window/energy"]) == pytest.approx(case["capacity"], rel=0.1)
    if fleet and "window/power" in fleet:
        assert np.nanmax(np.abs(fleet["window/power"])) < 20, case["name"]


@pytest.mark.parametrize("name", ["clean", "sentinel", "soc-percent", "soc-spike"])
def test_bad_readings_do_not_reach_the_ratings(name):
    run("import -o fleet.h5", data(f"bad-readings/fit-{name}.csv"))
    model = fit()
    truth = {"charge_mw": 2, "discharge_mw": 2, "energy_mwh": 6, "round_trip": 0.846}
    for rating, value in truth.items():
        assert model[f"rating/{rating}"] == pytest.approx([value], rel=0.1), rating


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
