"""Tables with a row for each unit: as models, as references, and as the known values of a fleet."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from support import fit, load, refused, run, save, simulate

RATINGS = "unit,charge_mw,discharge_mw,energy_mwh,round_trip\n"
HOURS = np.arange(24)
PRICE = 50 - 30 * np.sin(2 * np.pi * HOURS / 24) + 0.01 * HOURS


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def column(table, name):
    return np.array([float(row[name] or "nan") for row in table])


def write(path, content):
    Path(path).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def write_rows(path, table):
    with Path(path).open("w", newline="") as file:
        writer = csv.DictWriter(file, list(table[0]))
        writer.writeheader()
        writer.writerows(table)
    return path


def day(path="day.csv", **columns):
    times = [f"2024-05-01 {hour:02}:00" for hour in HOURS]
    lines = zip(times, *(np.broadcast_to(v, 24).tolist() for v in columns.values()), strict=True)
    return write_rows(path, [dict(zip(["time", *columns], x, strict=True)) for x in lines])


def ratings(content):
    table = rows(run("export", write("units.csv", content)).stdout)
    return {
        row["unit"]: pytest.approx([float(row[k]) for k in RATINGS.strip().split(",")[1:]])
        for row in table
    }


def forecast(model, prices="fleet.h5", status=0):
    done = run(f"predict {model} {prices} -o -", status=status)
    return rows(done.stdout), done.stderr


@pytest.mark.parametrize(
    "content",
    [
        RATINGS + "Süd,2,2.5,6,0.87\n",
        "\ufeff" + RATINGS.upper().replace(",", ";") + "Süd;2;2,5;6;0,87\r\n",
        (RATINGS + "Süd,2,2.5,6,87%\n").encode("cp1252"),
        (RATINGS + "Süd,2,2.5,6,87 %\n").replace(",", "\t").encode("utf-16"),
        "Our plants\n\n" + RATINGS + "# in service\nSüd,2,2.5,6,0.87\n,,,,\nTotal,2,2.5,6,\n",
        "```\n" + RATINGS + "Süd,2,2.5,6,0.87\n```\n",
        "Round trip (%),Unit,Charge [kW],Discharge MW,Energy (kWh)\n87,Süd,2000,2.5,6000\n",
        "unit,power_max,charge_mw,energy_min,energy_mwh,charge_efficiency,round_trip\n"
        "Süd,2.5,2,1,6,0.9,0.87\n",
        "unit,status,model," + RATINGS[5:] + "Süd,in service,Megapack,2,2.5,6,0.87\n",
    ],
)
def test_forms_of_a_table(content):
    assert ratings(content) == {"Süd": [2, 2.5, 6, 0.87]}


@pytest.mark.parametrize(
    ("content", "phrases"),
    [
        ("unit,enrgy_mwh\na,6\n", ["line 1", "did you mean 'energy_mwh'"]),
        ("unit,zone,energy\na,x,6\n", ["did you mean 'energy_mwh'"]),
        ("unit,discharge_cost (ct/kWh)\na,6\n", ["did you mean 'discharge_cost'"]),
        ("unit,charge_mw,Charge (kW)\na,1,1000\n", ["columns 2 and 3"]),
        (RATINGS + "a,1,1,2,0.9\nb,1,1,2,0.9\na,1,1,2,0.9\n", ["line 4", "also on line 2"]),
        (RATINGS + "a,1,1,2,87\n", ["line 2", "write 0.87 or 87%"]),
        (RATINGS + "a,-1,1,2,0.9\n", ["line 2", "charge_mw is -1"]),
        (RATINGS + "a,1,1,inf,0.9\n", ["line 2", "infinite"]),
        (RATINGS + "a,1,1,2,0,9\n", ["line 2", "6 cells"]),
        (RATINGS + "a,1 MW,1,2,0.9\n", ["line 2", "'1 MW'"]),
        (RATINGS + ",1,1,2,0.9\n", ["line 2", "name the unit"]),
        (RATINGS, ["no rows"]),
        ("unit;energy_mwh\na;1.250\n", ["line 2", "separate thousands"]),
        ("unit,energy_min,energy_max,energy_mwh\na,1,6,6\n", ["line 2", "energy_min is 5"]),
        ("unit,energy_min,energy_max\na,7,6\n", ["line 2", "above energy_max"]),
        ("unit,efficiency,round_trip\na,0.9,0.9\n", ["line 2", "0.81"]),
        ("unit,charge_efficiency,round_trip\na,0.8,0.9\n", ["line 2", "at most 0.8"]),
        ("unit,charge_max,charge_mw\na,1,2\n", ["line 2", "charge_max is 1"]),
        ("time,unit,price\n2024-05-01,a,1\n", ["not an HDF5 file", "fleetfit import"]),
    ],
)
def test_faults_are_refused_with_their_line(content, phrases):
    refused(f"info {write('units.csv', content)}", "units.csv", *phrases)


def test_the_users_own_columns_are_named():
    write("units.csv", "owner," + RATINGS.strip() + ",notes\nus,a,1,1,2,0.9,new\n")
    assert "not used: 'owner', 'notes'" in run("info units.csv").stderr


def test_a_what_if_from_ratings_in_every_command():
    write("what-if", RATINGS + "a,1,2,4,0.81\n")
    values = {"charge_max": 1, "discharge_max": 2, "energy_max": 4, "efficiency": 0.9}
    save("twin.h5", {"unit/name": ["a"], **{f"parameter/{k}": [v] for k, v in values.items()}})
    table, _ = forecast("what-if", day(price=PRICE))
    assert column(table, "charge").max() == pytest.approx(1, abs=1e-4)
    assert column(table, "discharge").max() == pytest.approx(2, abs=1e-4)
    assert np.ptp(column(table, "energy")) == pytest.approx(4, abs=1e-4)
    for line in [
        "predict {} day.csv -o -",
        f"clear {{}} {day('market.csv', price=PRICE, slope=2)}",
        f"tariff {{}} {day('load.csv', load=PRICE)} --goal peak --min 10 --max 90",
    ]:
        assert run(line.format("what-if")).stdout == run(line.format("twin.h5")).stdout


def test_a_row_that_lacks_a_value_spoils_no_other():
    write("units.csv", RATINGS + "a,1,2,4,0.81\nb,1,2,,0.81\n")
    table, said = forecast("units.csv", day(price=PRICE), status=3)
    assert "line 3: 1 unit lacks a required value, and is left out; fill in energy_mwh" in said
    assert np.isfinite(column([row for row in table if row["unit"] == "a"], "power")).sum() == 24
    statuses = [row["status"] for row in rows(run("export units.csv").stdout)]
    assert statuses == ["ok", "lacks a required value"]


def test_an_export_stands_for_its_model():
    fleet = simulate("--units 2 --windows 6 --holdout 2 --noise 0.02 --model soc")
    save("fleet.h5", {**fleet, "unit/name": ["=a", "b, c"]})
    fit("--model soc")
    exported = run("export model.h5").stdout
    assert run("export", write("model.csv", exported)).stdout == exported
    assert forecast("model.csv") == forecast("model.h5")
    assert "correlation" in run("predict model.csv fleet.h5 -o forecast.h5").stderr
    run("report model.csv fleet.h5 -o report.html")
    assert run("screen model.csv fleet.h5").stdout == run("screen model.h5 fleet.h5").stdout
    cold = load("model.h5")["metric/evaluations"]
    assert (fit("--model soc --start-from model.csv")["metric/evaluations"] < cold).all()


@pytest.mark.parametrize("name", ["energy_mwh", "energy_max", "round_trip", "power_max"])
def test_an_edit_that_contradicts_another_cell_is_refused(name):
    simulate("--units 2 --windows 4")
    fit("--model quadratic")
    table = rows(run("export model.h5").stdout)
    table[1][name] = 0.9 * float(table[1][name])
    refused(f"predict {write_rows('model.csv', table)} fleet.h5 -o -", "line 3", name, "blank")


def real_plant():
    """Follows the price, and also has a habit. Its days start at midnight in Berlin."""
    random = np.random.default_rng(1)
    price = PRICE + random.normal(0, 8, (14, 24))
    power = np.clip((price - 50) / 30, -1, 1) + 0.8 * np.sin(2.5 * HOURS)
    return {
        "step_hours": 1.0,
        "timezone": "Europe/Berlin",
        "unit/name": ["a"],
        "unit/windows": [14],
        "window/price": price,
        "window/power": power + random.normal(0, 0.1, price.shape),
        "window/start": 1712008800 + 86400 * np.arange(14),
    }


def test_an_export_keeps_the_habit_and_the_clock_and_says_what_it_lacks():
    save("fleet.h5", real_plant())
    assert fit("--model expected")["parameter/habit_weight"][0] > 0.1
    table = rows(run("export model.h5").stdout)
    ours, said = forecast(write_rows("model.csv", table), day(price=PRICE))
    theirs, _ = forecast("model.h5", "day.csv")
    assert [(x["time"], x["power"]) for x in ours] == [(x["time"], x["power"]) for x in theirs]
    assert ours[0]["time"].endswith("+02:00")
    assert "band of quantiles" in said
    del table[0]["step_hours"]
    assert "--timezone" in forecast(write_rows("model.csv", table), "day.csv")[1]
    del table[0]["habit"]
    assert "set habit_weight to 0" in forecast(write_rows("model.csv", table), status=3)[1]


def test_a_learned_cost_is_not_forecast_without_its_network():
    simulate("--units 1 --windows 3")
    fit("--model icnn --set train.intervals=false")
    write("model.csv", run("export model.h5").stdout)
    assert "learned cost" in forecast("model.csv", status=3)[1]


def test_blanks_in_a_reference_are_unknown():
    fleet = simulate("--units 3 --windows 8 --holdout 0 --noise 0.01")
    model = fit("--model quadratic")

    def screen(**columns):
        table = [
            {"unit": name, **{k: np.broadcast_to(v, 3)[i] for k, v in columns.items()}}
            for i, name in enumerate(fleet["unit/name"])
        ]
        done = run("screen model.h5 fleet.h5 --reference", write_rows("units.csv", table))
        return column(rows(done.stdout), "withheld_mwh")

    without = column(rows(run("screen model.h5 fleet.h5").stdout), "withheld_mwh")
    blanks = {"discharge_cost": "", "discharge_curvature": ""}
    assert screen(**blanks, energy_mwh="") == pytest.approx(without)
    assert screen(**blanks, energy_mwh=model["rating/energy_mwh"]) == pytest.approx(without)
    assert (screen(**blanks, energy_mwh=2 * model["rating/energy_mwh"]) > without).all()
    assert (screen(discharge_cost=0, discharge_curvature=0) > without).all()


def with_ranges(fleet):
    ranges = np.round(fleet["truth/energy_max"] - fleet["truth/energy_min"], 9)
    save("known.h5", {**fleet, "unit/energy_mwh": np.append(ranges[:-1], np.nan)})
    return ranges[:-1]


@pytest.mark.parametrize(
    "options", ["", "--kkt dense --model quadratic", "--set train.optimizer=adam --model quadratic"]
)
def test_a_known_range_ties_limits_that_are_relative_to_the_start(options):
    fleet = simulate("--units 3 --windows 6 --noise 0.01")
    ranges, free = with_ranges(fleet), fit(options)
    model = fit(options, "known.h5")
    assert model["rating/energy_mwh"][:-1].tolist() == ranges.tolist()
    assert model["rating_evidence/energy_mwh"][:-1].tolist() == [0, 0]
    assert model["evidence/energy_max"][:-1].tolist() == [9, 9]
    floor, ends = fleet["truth/energy_min"], model["interval/energy_min"]
    assert model["parameter/energy_min"] == pytest.approx(floor, rel=0.03)
    assert ((ends[:, 1] > ends[:, 0]) & (ends[:, 1] - ends[:, 0] < 0.1 * -floor)).all()
    assert (model["metric/train_mse"] < 1.05 * free["metric/train_mse"]).all()
    assert model["parameter/energy_max"][-1] == free["parameter/energy_max"][-1]


def test_a_known_range_finds_a_floor_above_zero():
    fleet = simulate("--units 3 --windows 10 --model plant")
    for name in ["window/initial_energy", "truth/energy_min", "truth/energy_max"]:
        fleet[name] = fleet[name] + 0.5
    ranges, model = with_ranges(fleet), fit("--model plant", "known.h5")
    assert model["rating/energy_mwh"][:-1] == pytest.approx(ranges, rel=1e-14)
    assert model["parameter/energy_min"] == pytest.approx(fleet["truth/energy_min"], abs=1e-3)


def test_a_known_range_with_a_held_limit_or_a_real_plant():
    save("fleet.h5", {**real_plant(), "unit/energy_mwh": [12.0]})
    model = fit("--model expected")
    assert model["rating/energy_mwh"][0] == 12
    assert model["rating_evidence/energy_mwh"][0] == 0
    assert fit("--set energy_min.fixed=-1")["parameter/energy_max"][0] == 11
    save("fleet.h5", {**real_plant(), "unit/energy_mwh": ["the user's own note"]})
    assert "known" not in run("info fleet.h5").stdout
    save("fleet.h5", {**real_plant(), "unit/energy_mwh": [-1.0]})
    assert fit(status=3)["unit/status"][0] == "impossible known values"


@pytest.mark.parametrize(
    ("header", "slope", "option"),
    [
        ("slope", 0.002, "--power-unit kW"),
        ("slope", 2000, "--power-unit GW"),
        ("slope (per kW)", 0.002, ""),
        ("slope (EUR/MWh per kilowatt)", 0.002, ""),
        ("Slope [EUR/MWh/GW]", 2000, ""),
        ("slope (ct/kWh per MW)", 0.2, "--power-unit kW"),
        ("slope (EUR/MWh)", 2, ""),
        ("fall_kW", 0.002, "--power-column fall_kW"),
    ],
)
def test_a_slope_is_a_price_for_each_unit_of_power(header, slope, option):
    write("units.csv", RATINGS + "a,1,2,4,0.81\n")
    right = column(rows(run("clear units.csv", day(price=PRICE, slope=2)).stdout), "price")
    text = Path(day(price=PRICE, **{header: slope})).read_text()
    for done in [
        run(f"clear units.csv day.csv {option}"),
        run(f"clear units.csv - {option}", input=text),
    ]:
        assert column(rows(done.stdout), "price") == pytest.approx(right, abs=1e-4)


def market(head, slope):
    lines = [f"2024-05-01 {hour:02}:00,{PRICE[hour]},{slope}" for hour in HOURS]
    write("units.csv", RATINGS + "a,1,2,4,0.81\n")
    return "clear units.csv " + write("day.csv", "\n".join([head, *lines, ""]))


@pytest.mark.parametrize(
    ("head", "slope"),
    [
        ("Slope per kW\ntime,price,slope", 0.002),
        ("Slope per kW\ntime,price,slope (per kW)", 0.002),
        ("Values in kW\ntime,price,slope", 0.002),
        ("time,price,slope\n,EUR/MWh,per kW", 0.002),
        ("time,price,slope\n,EUR/MWh,kW", 0.002),
        ("time,price,slope\n,EUR/MWh,ct/kWh per MW", 0.2),
        ("time,price,slope", "0.002 kW"),
        ("time,price,slope,unit", "0.002,kW"),
        ("time,price,slope (per 100 MW)", 200),
        ("time,price,slope (EUR per kilowatt hour per MW)", 0.002),
    ],
)
def test_a_slopes_unit_is_never_misread(head, slope):
    refused(market(head, slope), "unit of measure", "slope (EUR/MWh per kW)")


@pytest.mark.parametrize(
    "head",
    [
        "Prices in EUR/MWh, for a 500 kW battery\ntime,price,slope",
        "Slope in EUR/MWh per MW\ntime,price,slope",
        "time,price,slope\n,EUR/MWh,EUR/MWh per MW",
    ],
)
def test_the_usual_unit_of_a_slope_may_stand_anywhere(head):
    assert run(market(head, 2)).stdout == run(market("time,price,slope", 2)).stdout


def test_a_register_is_never_replaced():
    units = write("units.csv", RATINGS + "a,1,2,4,0.81\n")
    meter = day(unit="a", price=PRICE, power=HOURS % 3 - 1)
    refused(f"import {meter} --units {units} -o {units} --force", "also an input")


def test_readings_in_place_of_a_model():
    refused(f"info {day(unit='a', zone='b', price=PRICE, power=1)}", "'fleetfit import' makes")


def test_a_tariffs_table_is_a_power():
    write("units.csv", RATINGS + "a,1,2,4,0.81\n")
    line = "tariff units.csv day.csv --goal peak --min 10 --max 90"
    day(load=HOURS)
    right = run(line).stdout
    day(load=1000 * HOURS)
    assert run(f"{line} --power-unit kW").stdout == right
    day(**{"load (kW)": 1000 * HOURS})
    assert run(line).stdout == right
