"""--input: further columns of the tables, from import through appends to a forecast."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import assert_same, load, refused, run, save, words

FIRST = datetime(2024, 5, 12)
HOURS = np.arange(72)
DAYS = HOURS.reshape(3, 24).astype(float)


def write(path, hours=HOURS, units=None, **columns):
    """Each column is a function of the hour. With `units`, the rows are repeated for each."""
    lines = [["unit"] * bool(units) + ["time", *columns]]
    for unit in units or [None]:
        for hour in map(float, hours):
            time = (FIRST + timedelta(hours=hour)).isoformat()
            lines.append([unit] * bool(units) + [time, *(str(f(hour)) for f in columns.values())])
    Path(path).write_text("".join(",".join(f'"{c}"' for c in line) + "\n" for line in lines))


def price(hour):
    return 30 + hour % 24


def meters(path="meters.csv", hours=HOURS, units=("a",), **columns):
    write(path, hours, units, price=price, power=lambda h: h % 24 / 12 - 1, **columns)


def imported(*options):
    said = run("import -o fleet.h5 --force", *options)
    return load("fleet.h5"), said.stdout + said.stderr


def test_an_input_is_averaged_and_changes_nothing_else():
    meters(**{"Load, kW": lambda h: "n/a" if h in (2, 4, 5) else h, "sun": lambda h: "50%"})
    plain, _ = imported("meters.csv", "--step", "2h")
    fleet, said = imported(
        "meters.csv", "--step", "2h", "--input", "load, kw=load", "--input", "sun"
    )
    expected = DAYS[:, ::2] + 0.5
    expected[0, 1:3] = 3, np.nan
    assert_array_equal(fleet["window/input/load"], expected)
    assert_array_equal(fleet["window/input/sun"], np.full((3, 12), 0.5))
    assert_same(plain, fleet)
    assert not [name for name in plain if "input" in name]
    assert "input 'load' in column 5, input 'sun' in column 6" in said
    assert "1 value of inputs is unknown" in said


def test_a_price_table_gives_its_inputs_to_the_units_of_each_zone():
    write("meters.csv", units=("a", "b"), power=lambda h: 1, load=lambda h: -1)
    for zone, sign in (("a", 1), ("b", -1)):
        columns = {"zone": lambda h, z=zone: z, "Demand": lambda h, s=sign: s * h if h < 48 else ""}
        write(f"{zone}.csv", price=price, **columns)
    fleet, _ = imported(*words("meters.csv --prices a.csv b.csv --input load --input Demand=load"))
    own = np.full((1, 24), -1)
    assert_array_equal(fleet["window/input/load"], np.vstack([DAYS[:2], own, -DAYS[:2], own]))


def test_a_wide_table_gives_its_inputs_to_every_unit():
    write("wide.csv", price=price, a=lambda h: 1, load=lambda h: h, b=lambda h: 2)
    fleet, _ = imported("wide.csv", "--wide", "--input", "load")
    assert list(fleet["unit/name"]) == ["a", "b"]
    assert_array_equal(fleet["window/input/load"], np.vstack([DAYS, DAYS]))


def test_an_input_is_not_taken_for_another_series():
    meters(**{"import": lambda h: h, "export": lambda h: 2 * h})
    fleet, _ = imported("meters.csv", "--input", "import", "--input", "export")
    assert_array_equal(fleet["window/input/export"], 2 * DAYS)
    assert_array_equal(fleet["window/power"], DAYS % 24 / 12 - 1)
    fleet, _ = imported("meters.csv", "--input", "price=settled", "--price-column", "price")
    assert_array_equal(fleet["window/input/settled"], fleet["window/price"])


def test_the_rows_of_a_load_give_no_inputs():
    meters(heat=lambda h: h, hours=HOURS[:48])
    write("load.csv", units=["pump"], price=price, power=lambda h: 1, heat=lambda h: -1)
    fleet, _ = imported(*words("meters.csv load.csv --loads pump=a --input heat"))
    assert_array_equal(fleet["window/input/heat"], np.vstack([DAYS[:2], np.full(24, np.nan)]))


def test_an_input_may_be_true_or_false():
    meters(holiday=lambda h: ("FALSE", "True", "")[int(h) // 24])
    fleet, _ = imported("meters.csv", "--input", "holiday")
    assert_array_equal(fleet["window/input/holiday"], np.repeat([[0], [1], [np.nan]], 24, axis=1))


def test_an_input_is_found_by_a_header_in_windows_1252():
    header = bytes(range(0x80, 0x100)).decode("cp1252", "ignore")
    meters(**{f"x{header}": lambda h: h, f"x{header}y": lambda h: 0, "x€": lambda h: 0})
    Path("meters.csv").write_bytes(Path("meters.csv").read_text().encode("cp1252"))
    fleet, _ = imported("meters.csv", "--input", f"X{header}=load")
    assert_array_equal(fleet["window/input/load"], DAYS)


def test_the_most_inputs_survive_sorting_on_disk():
    columns = {f"x{i}": lambda h, i=i: i + h for i in range(97)}
    meters(hours=HOURS[::-1], units=[f"u{i:02}" for i in range(40)], **columns)
    key = "import.input=" + ";".join(list(columns)[:96])
    fleet, _ = imported("meters.csv", "--set", key, "--set", "import.memory=1")
    for i in range(96):
        assert_array_equal(fleet[f"window/input/x{i}"], np.tile(DAYS + i, (40, 1)))
    refused(f"import meters.csv -o more.h5 --set {key};x96", "x96", "up to 96 inputs")


def test_appends_give_the_fleet_of_one_import():
    columns = {"wind": lambda h: -h, "load": lambda h: h}
    meters(units=("a", "b"), **columns)
    whole, _ = imported("meters.csv", "--input", "wind", "--input", "load")
    for hours, units in ((HOURS[:30], "ab"), (HOURS[20:], "b"), (HOURS[30:], "a")):
        meters(hours=hours, units=units, **columns)
        run("import meters.csv --append grown.h5 --input wind --input load")
    assert_same(whole, load("grown.h5"))


def test_an_append_keeps_the_inputs_that_it_is_not_sent():
    meters(hours=HOURS[:48], load=lambda h: h)
    imported("meters.csv", "--input", "load")
    meters(hours=HOURS[24:], wind=lambda h: -h)
    said = run("import meters.csv --append fleet.h5 --input wind").stderr
    fleet, unknown = load("fleet.h5"), np.full((1, 24), np.nan)
    assert_array_equal(fleet["window/input/load"], np.vstack([DAYS[:2], unknown]))
    assert_array_equal(fleet["window/input/wind"], np.vstack([unknown, -DAYS[1:]]))
    assert "'load', and this append reads no values of it; add --input 'COLUMN=load'" in said
    save("own.h5", {**fleet, "window/input/notes": np.arange(3)})
    refused("import meters.csv --append own.h5", "/window/input/notes, which an append would lose")


def test_a_forecast_from_tables_carries_their_inputs():
    limits = {"power_max": 1, "energy_min": -1, "energy_max": 1, "efficiency": 0.9}
    parameters = {f"parameter/{name}": [float(value)] for name, value in limits.items()}
    save("model.h5", {"unit/name": np.array(["a"], object), **parameters})
    write("prices.csv", price=price, load=lambda h: h)
    run("predict model.h5 prices.csv -o plain.h5")
    run("predict model.h5 prices.csv -o forecast.h5 --input load")
    assert_array_equal(load("forecast.h5")["window/input/load"], DAYS)
    assert_same(load("plain.h5"), load("forecast.h5"))


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ("--input lode", "no table has a column 'lode'; give --input a header as it is written"),
        ("--input =load", "--input names no column"),
        ("--input load=", "'' cannot name an input"),
        ("--input load=a/b", "--input 'load=NAME': 'a/b' cannot name an input"),
        ("--input load=energy", "there is a series 'energy' already"),
        ("--input load --input sky=load", "line 1: columns 5 and 6 are both the input 'load'"),
        ("--input price=p2", "meters.csv: --input took the price column; name it with --price-col"),
        ("--prices tariff.csv --input price=p2", "tariff.csv: --input took the price column"),
        ("--input sky", "meters.csv, line 9: the sky 'cloudy' is not a number"),
        ("late.csv --input load", "late.csv, line 2: 'a' has the load 5 at 2024-05-12T00:00:00Z"),
        ("--prices weather.csv --input wind", "an input cannot have a table of its own"),
    ],
)
def test_a_bad_input_is_refused(options, phrase):
    meters(load=lambda h: h, sky=lambda h: "cloudy" if h == 7 else 1)
    meters("late.csv", load=lambda h: 5)
    write("tariff.csv", price=price)
    write("weather.csv", wind=lambda h: h)
    refused(f"import -o fleet.h5 meters.csv {options}", phrase)
    assert not Path("fleet.h5").exists()
