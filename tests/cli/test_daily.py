"""The daily loop: append, refit, and forecast from prices alone."""

import csv
import os
import resource
import signal
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from support import PROGRAM, ROOT, assert_same, fit, load, refused, run, save

PARIS = ZoneInfo("Europe/Paris")
PLANT = {
    "efficiency": 0.9,
    "power_max": 1,
    "energy_min": 0,
    "energy_max": 3,
    "discharge_cost": 4,
    "discharge_curvature": 9,
}
HEADER = "unit,zone,time,price,power,soc"


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def write(path, lines, header=HEADER):
    Path(path).parent.mkdir(exist_ok=True, parents=True)
    Path(path).write_text("\n".join([header, *lines]) + "\n")
    return path


def prices(first, days):
    """For each local day, the lines of a price table with the zones north and south."""
    midnights = [(first + timedelta(days=d)).astimezone(UTC) for d in range(days + 1)]
    for start, end in zip(midnights, midnights[1:], strict=False):
        random = np.random.default_rng(start.toordinal())
        times = [
            (start + timedelta(hours=h)).astimezone(PARIS)
            for h in range((end - start) // timedelta(hours=1))
        ]
        yield [
            f"{zone},{t.isoformat()},{50 - 30 * np.cos(t.hour / 2) + random.normal(0, 9):.2f}"
            for zone in ("north", "south")
            for t in times
        ]


def history(first, days=7, **changed):
    """For each day, the meter lines of units that optimise it. The unit c starts on the fourth."""
    plant = {f"parameter/{k}": [v, changed.get(k, v), v] for k, v in PLANT.items()}
    save("truth.h5", {"unit/name": list("abc"), "unit/zone": ["north", "south", "north"], **plant})
    lines = []
    for day, table in enumerate(prices(first, days)):
        write("day.csv", table, "zone,time,price")
        found = rows_of(
            run("predict truth.h5 day.csv -o - --timezone Europe/Paris --initial-energy 0").stdout
        )
        lines.append([])
        for before, row in zip([{"unit": ""}, *found], found, strict=False):
            zone, energy = (
                "south" if row["unit"] == "b" else "north",
                before["energy"] if before["unit"] == row["unit"] else 0,
            )
            if row["unit"] != "c" or day >= 3:
                lines[-1].append(
                    f"{row['unit']},{zone},{row['time']},{row['price']},{row['power']},{energy}"
                )
    return lines


AUTUMN, SPRING = datetime(2024, 10, 23, tzinfo=PARIS), datetime(2025, 3, 26, tzinfo=PARIS)


@pytest.mark.parametrize("options", ["", "--step 2h --holdout 0.3", "--stamps start --keep 3d"])
@pytest.mark.parametrize("first", [AUTUMN, SPRING])
def test_a_week_day_by_day_is_the_week_at_once(first, options):
    days = history(first)
    options += " --timezone Europe/Paris"
    run(f"import -o once.h5 {options}", write("all.csv", [line for day in days for line in day]))
    for day in (0, 1, 3, 4, 2, 5, 6):
        run(f"import --append fleet.h5 {options}", write("new.csv", days[day]))
    once = load("once.h5")
    assert_same(once, load("fleet.h5"))
    if "keep" in options:
        assert once["window/start"].min() == (first + timedelta(days=4)).timestamp()
    elif "step" not in options:
        assert np.isfinite(once["window/power"]).sum() == sum(map(len, days))
    before = Path("fleet.h5").read_bytes()
    assert (
        "added 0 windows and 0 units, and revised 0 values"
        in run(f"import --append fleet.h5 new.csv {options}").stdout
    )
    assert Path("fleet.h5").read_bytes() == before


def test_revisions_replace_and_are_counted():
    days = history(AUTUMN, 2)
    run("import -o fleet.h5 --timezone Europe/Paris", write("all.csv", days[0] + days[1]))
    before = load("fleet.h5")
    write("new.csv", [f"z,2024-10-23 0{h}:00,7" for h in (3, 4)], "unit,time,power")
    assert (
        "added 0 windows and 0 units, and revised 2 values"
        in run("import new.csv --append fleet.h5 --rename z=a").stdout
    )
    before["window/power"][0, 3:5] = 7
    assert_same(before, load("fleet.h5"))
    refused("import new.csv --append fleet.h5 --step 30min", "leave out --step")
    refused(
        f"import {write('p.csv', ['2024-10-23 03:00,1'], 'time,price')} --append fleet.h5",
        "name no unit or zone",
    )
    save("own.h5", {**before, "unit/owner": [1, 2]})
    refused("import new.csv --append own.h5", "/unit/owner", "would lose")


def test_a_failed_append_leaves_the_fleet_whole():
    days = history(AUTUMN, 2)
    run("import -o fleet.h5", write("old.csv", days[0]))
    before = Path("fleet.h5").read_bytes()
    write("new.csv", [f"{u}{line}" for u in range(3000) for line in days[1]])
    refused(
        "import new.csv --append fleet.h5",
        "cannot write",
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (len(before),) * 2),
    )
    assert Path("fleet.h5").read_bytes() == before
    with subprocess.Popen(
        [PROGRAM, "import", "new.csv", "--append", "fleet.h5"], stdout=subprocess.DEVNULL
    ) as job:
        while job.poll() is None and not list(Path().glob(".fleetfit-*")):
            pass
        job.kill()
    assert Path("fleet.h5").read_bytes() == before or len(load("fleet.h5")["unit/name"]) == 6002
    assert job.returncode in (0, -signal.SIGKILL)


def test_where_a_forecast_starts():
    days = history(AUTUMN, 4)
    run(
        "import -o fleet.h5 --timezone Europe/Paris",
        write("all.csv", [line for day in days for line in day]),
    )
    model, later = fit(), list(prices(AUTUMN + timedelta(days=4), 4))

    def forecast(tables, options="", status=0):
        write("p.csv", tables, "zone,time,price")
        run(f"predict model.h5 p.csv -o f.csv --force {options}", status=status)
        return rows_of(Path("f.csv").read_text())

    def before(row):
        return float(row["energy"]) - 0.9 * float(row["charge"]) + float(row["discharge"]) / 0.9

    rows = forecast(later[0] + later[1], "--initial-energy a=2")
    assert [(r["unit"], r["energy_source"]) for r in (rows[0], rows[25], rows[49])] == [
        ("a", "given"),
        ("a", "forecast"),
        ("b", "last known"),
    ]
    assert [before(rows[i]) for i in (0, 25, 49)] == pytest.approx(
        [2, float(rows[24]["energy"]), model["metric/last_energy"][1]], abs=1e-3
    )
    assert (rows[24]["time"], rows[49]["price"]) == (
        "2024-10-27T23:00:00+01:00",
        later[0][25].split(",")[2],
    )
    run("predict model.h5 p.csv -o f.h5 --initial-energy a=2")
    total = rows_of(run("export f.h5 --total").stdout)
    assert [float(r["power"]) for r in total] == pytest.approx(
        np.reshape([float(r["power"]) for r in rows], (3, 49)).sum(axis=0)
    )
    assert forecast(later[3])[0]["energy_source"] == "usual"
    assert {r["unit"] for r in forecast(later[3][:24], status=3)} == {"a", "c"}
    assert {r["status"] for r in forecast(later[3][:5] + later[3][6:], status=3)} == {
        "ok",
        "missing price or initial energy",
    }
    refused("predict model.h5 p.csv -o g.csv --initial-energy x=1", "no unit 'x'")
    assert len(rows_of(run("predict model.h5 fleet.h5 -o -").stdout)) == sum(map(len, days))


def test_a_refit_says_who_changed():
    run(
        "import -o fleet.h5 --timezone Europe/Paris",
        write("a.csv", [line for day in history(AUTUMN, 3) for line in day]),
    )
    run("fit fleet.h5 -o old.h5")
    run(
        "import -o fleet.h5 --force --timezone Europe/Paris",
        write("a.csv", [line for day in history(AUTUMN, 4, energy_max=2) for line in day]),
    )
    said = run("fit fleet.h5 -o new.h5 --start-from old.h5").stdout.split("Since")[1]
    assert "1 unit changed beyond its intervals, and 1 is new" in said
    assert "b: energy_mwh from 3 to 2" in said
    assert "c: new" in said


def test_the_nightly_script_over_a_week():
    """With a clock change, a new unit, and the third day's file two nights late."""
    days, ahead = history(AUTUMN), list(prices(AUTUMN + timedelta(days=1), 7))
    write("job/import.ini", ["timezone = Europe/Paris", "keep = 90d"], "[import]")
    for night, arrived in enumerate([[0], [1], [], [3], [2, 4], [5], [6]]):
        for day in arrived:
            write(f"job/inbox/{day}.csv", days[day])
        write("job/tomorrow/prices.csv", ahead[night], "zone,time,price")
        run("job", lead=[ROOT / "configs/nightly.sh"], env={"FLEETFIT": os.path.abspath(PROGRAM)})
        rows = rows_of(Path("job/forecast.csv").read_text())
        assert len(rows) == (3 if night >= 3 else 2) * (25 if night == 3 else 24)
        assert ("c: new" in Path("job/changes.txt").read_text()) == (night == 3)
        if 3 <= night < 6:
            truth = [float(line.split(",")[4]) for line in days[night + 1]]
            assert np.abs(np.array([float(r["power"]) for r in rows]) - truth).mean() < 0.05
    run("import -o once.h5 --timezone Europe/Paris", *sorted(Path("job/done").iterdir()))
    assert_same(load("once.h5"), load("job/fleet.h5"))


def test_the_nightly_script_takes_late_prices_and_needs_no_inputs_for_tomorrow():
    days, tables = history(AUTUMN, 2), list(prices(AUTUMN, 3))
    write("job/import.ini", ["timezone = Europe/Paris", "input = load"], "[import]")
    write("job/inbox/0.csv", days[0] + days[1], "unit,zone,time,load,power,soc")
    write("job/tomorrow/prices.csv", tables[2], "zone,time,price")
    for day in range(2):
        write(f"job/prices/{day}.csv", tables[day], "zone,time,price")
        run("job", lead=[ROOT / "configs/nightly.sh"], env={"FLEETFIT": os.path.abspath(PROGRAM)})
        assert np.isfinite(load("job/fleet.h5")["window/price"]).sum() == 48 * (day + 1)
    for _ in range(2):
        assert np.isfinite(load("job/previous-fleet.h5")["window/price"]).sum() == 48
        run("job", lead=[ROOT / "configs/nightly.sh"], env={"FLEETFIT": os.path.abspath(PROGRAM)})
