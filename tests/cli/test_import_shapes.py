"""Tables of other shapes: days in rows, NEM12, no header, many columns and sheets."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support import load, refused, run

HOURS = [f"HE {hour}" for hour in range(1, 25)]
DAY = datetime(2024, 5, 13, tzinfo=UTC)


def write(*rows, path="data.csv", delimiter=",", encoding="utf-8"):
    text = "".join(delimiter.join(map(str, row)) + "\n" for row in rows)
    Path(path).write_text(text, encoding=encoding)


def hourly(name, path, start=DAY, days=2):
    times = [start + timedelta(hours=hour) for hour in range(24 * days)]
    write(["time", name], *([t.isoformat(), t.hour % 3 - 1] for t in times), path=path)


def imported(options, *more):
    done = run(f"import -o fleet.h5 --force {options}", *more)
    return {**load("fleet.h5"), "said": done.stdout + done.stderr}


def with_prices(options="", *more, start=DAY):
    hourly("price", "prices.csv", start - timedelta(days=1), 4)
    return imported(f"data.csv --prices prices.csv {options}", *more)


def series(fleet, name):
    steps = np.arange(fleet["window/price"].shape[1])
    return fleet[f"window/{name}"][steps < fleet["window/steps"][:, None]]


def ramp(count, first=1):
    return [(first + i) / 8 for i in range(count)]


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


@pytest.mark.parametrize(
    "headers",
    [
        HOURS,
        [f"Hour {h}" for h in range(24)],
        [f"HE{h:02} (MW)" for h in range(1, 25)],
        [f"Hour Ending {h}" for h in range(1, 25)],
        [f"{h}h" for h in range(24)],
        [f"{h:02}-{h + 1:02}" for h in range(24)],
        [f"{h % 12 or 12} {'AP'[h // 12]}M" for h in range(24)],
        [f"H{h}Q{q}" for h in range(1, 25) for q in range(1, 5)],
        list(range(1, 49)),
        [f"SP{p}" for p in range(1, 49)],
        [f"Q{p}" for p in range(1, 97)],
        list(range(1, 289)),
        [clock(m) for m in range(0, 1440, 30)],
        [clock(m) for m in range(30, 1441, 30)],
        [clock(m % 1440) + ":00" for m in range(15, 1441, 15)],
        [clock(m).replace(":", "") for m in range(30, 1441, 30)],
        [f"{clock(m)}-{clock((m + 30) % 1440)}" for m in range(0, 1440, 30)],
        [f"{clock(m)} - {clock(m + 14)}" for m in range(0, 1440, 15)],
    ],
    ids=lambda headers: f"{headers[0]}..{headers[-1]}",
)
def test_a_column_for_each_interval(headers):
    n = len(headers)
    write(
        ["Date", *headers, "Total", "Net"],
        ["2024-05-13", *ramp(n), 99, 99],
        ["2024-05-14", *ramp(n, n + 1), 99, 99],
        ["Total", *ramp(n)],
    )
    fleet = with_prices()
    assert fleet["window/start"][0] == DAY.timestamp()
    assert fleet["step_hours"] == pytest.approx(24 / n)
    assert list(series(fleet, "power")) == ramp(2 * n)
    assert "a row for each day" in fleet["said"]


SPRING, AUTUMN = datetime(2024, 3, 10, 5, tzinfo=UTC), datetime(2024, 11, 3, 4, tzinfo=UTC)


@pytest.mark.parametrize(
    ("start", "headers", "cells"),
    [
        (SPRING, HOURS, ramp(23)),
        (SPRING, HOURS, [*ramp(2), "-", *ramp(21, 3)]),
        (SPRING, HOURS[:2] + HOURS[3:], ramp(23)),
        (SPRING, range(1, 93), ramp(92)),
        (SPRING, [clock(m) for m in range(0, 1440, 30) if m // 60 != 2], ramp(46)),
        (AUTUMN, [*HOURS, "HE 25"], ramp(25)),
        (AUTUMN, [*HOURS[:2], "HE 2*", *HOURS[2:]], ramp(25)),
        (AUTUMN, [*HOURS[:2], "HE 25", *HOURS[2:]], ramp(25)),
        (AUTUMN, [*HOURS, "HE 2 (DST)"], [*ramp(2), *ramp(22, 4), 3 / 8]),
        (AUTUMN, range(1, 101), ramp(100)),
        (AUTUMN, [clock(m) for m in [*range(0, 120, 30), *range(60, 1440, 30)]], ramp(50)),
    ],
)
def test_the_days_when_the_clocks_change(start, headers, cells):
    day = start.date()
    write(["Date", "Flow", *headers], [day, "Charge", *cells], [day, "Discharge", *cells])
    fleet = with_prices("--timezone America/New_York", start=start)
    assert fleet["window/start"][0] == start.timestamp()
    for name in ("charge", "discharge"):
        assert list(series(fleet, name)) == ramp(len(cells) - cells.count("-"))


@pytest.mark.parametrize(
    "labels", [("Import", "Export"), ("In", "Out"), ("Charging", "Discharging")]
)
def test_rows_for_each_direction(labels):
    write(
        ["Date", "Direction", "UOM", *HOURS],
        ["2024-05-13", labels[0], "kWh", *ramp(24)],
        ["2024-05-13", labels[1], "kWh", *ramp(24, 5)],
    )
    fleet = with_prices()
    assert series(fleet, "charge") == pytest.approx(np.array(ramp(24)) / 1e3)
    assert series(fleet, "discharge") == pytest.approx(np.array(ramp(24, 5)) / 1e3)


def test_labels_name_the_series_and_their_units():
    rows = [
        ["13.05.2024", unit, label, measure, *ramp(24, first)]
        for unit in "AB"
        for label, measure, first in [
            ("Charge", "kWh", 1),
            ("Discharge", "MWh", 2),
            ("Price", "ct/kWh", 3),
            ("Wind", "", 4),
            ("Capability", "MW", 5),
        ]
    ]
    write(["", "Battery", "Series", "Unit", *HOURS], *rows)
    fleet = imported("data.csv --input Wind")
    assert list(fleet["unit/name"]) == ["A", "B"]
    for name, first, scale in [("charge", 1, 1e-3), ("discharge", 2, 1), ("price", 3, 10)]:
        assert series(fleet, name) == pytest.approx(scale * np.array(2 * ramp(24, first)))
    assert list(series(fleet, "input/Wind")) == 2 * ramp(24, 4)
    assert "not read: 'Capability'" in fleet["said"]
    assert list(series(imported("data.csv --power-column Capability"), "power")) == 2 * ramp(24, 5)


@pytest.mark.parametrize(
    ("title", "scale"),
    [
        (["Alder 2 MW battery in kW on 13 May 2024"], 1e-3),
        (["Issued 2024-05-20 09:00", "May 13", " 2024 (Wh)"], 1e-6),
        (["Date", "2024-05-13", "Power", "kWh"], 1e-3),
        (["Site W 20240513"], 1),
    ],
)
def test_the_title_gives_the_date_and_the_unit_of_measure(title, scale):
    write(title, ["", *HOURS], ["Alder", *ramp(24)], ["Birch", *ramp(24)], ["Total", *ramp(24)])
    fleet = with_prices()
    assert list(fleet["unit/name"]) == ["Alder", "Birch"]
    assert fleet["window/start"][0] == DAY.timestamp()
    assert series(fleet, "power") == pytest.approx(scale * np.array(2 * ramp(24)))


@pytest.mark.parametrize(
    ("title", "mark", "hours"),
    [
        (["All times are UTC+02:00"], "", 2),
        (["Created 2024-05-20 09:00 UTC"], "", 5),
        (["Alder"], " UTC", 0),
    ],
)
def test_the_title_or_the_headers_name_the_zone(title, mark, hours):
    write(title, ["Date", *(clock(60 * h) + mark for h in range(24))], ["2024-05-13", *ramp(24)])
    fleet = with_prices("--timezone +05:00")
    power = fleet["window/power"].ravel()
    first = fleet["window/start"][0] + 3600 * np.flatnonzero(power == 1 / 8)[0]
    assert first == DAY.timestamp() - 3600 * hours


def test_daily_files_of_prices_that_were_joined():
    def day(date, first):
        yield from (["Day Ahead LMPs"], [date], ["", "All Hours-Ending are Eastern Standard Time"])
        yield ["Node", "Type", "Value", *HOURS]
        for node, shift in (("X", 50), ("Y", 0)):
            yield [node, "Hub", "MCC", *ramp(24, 900)]
            yield [node, "Hub", "LMP", *ramp(24, first + shift)]

    write(*day("05/06/2024", 1), *day("05/07/2024", 25))
    hourly("power", "meter.csv", datetime(2024, 5, 6, 5, tzinfo=UTC))
    assert list(series(imported("meter.csv --prices data.csv --zone Y"), "price")) == ramp(48)


def test_prices_whose_labels_are_prose():
    def table(portugal):
        write(
            ["OMIE - Mercado", "Fecha Emisión :05/05/2024 - 13:10", "", "06/05/2024"],
            ["", *range(1, 25), ""],
            ["Precio español (Cent/kWh)", *(f"{h},5" for h in range(24))],
            ["Precio portugués (Cent/kWh)", *(f"{h},{portugal}" for h in range(24))],
            ["Energía total (MWh)", *range(24)],
            delimiter=";",
            encoding="cp1252",
        )

    hourly("power", "meter.csv", datetime(2024, 5, 5, 22, tzinfo=UTC), 1)
    table(5)
    assert series(imported("meter.csv --prices data.csv"), "price") == pytest.approx(
        10 * np.arange(24) + 5
    )
    table(7)
    refused("import meter.csv --prices data.csv -o other.h5", "portugués", "--price-column")
    fleet = imported("meter.csv --prices data.csv --price-column", "Precio portugués (Cent/kWh)")
    assert series(fleet, "price") == pytest.approx(10 * np.arange(24) + 7)


@pytest.mark.parametrize(
    ("rows", "options", "phrases"),
    [
        ([["Unit", *HOURS], ["a", *ramp(24)]], "", ["line 1", "--date-column"]),
        ([["2024-05-13 to 2024-05-14"], HOURS, ramp(24)], "", ["line 3", "2024-05-14"]),
        ([["05/06/2024"], HOURS, ramp(24)], "", ["--date-order"]),
        ([["2024-05-13 in kW or MWh"], HOURS, ramp(24)], "", ["--power-unit"]),
        ([["Date", *HOURS], ["2024-05-13", *ramp(25)]], "", ["line 2", "26 cells"]),
        ([["Date", *HOURS], ["2024-05-13", *ramp(23), "x"]], "", ["line 2", "'x'"]),
        ([["Date", *HOURS], ["2024-05-13", *ramp(24)]], "--stamps start", ["leave out --stamps"]),
        ([["Date", *HOURS], ["2024-05-13T00:00+02:00", *ramp(24)]], "", ["--timezone"]),
        ([["Date", *HOURS, "HE 25"], ["2024-05-13", *ramp(25)]], "", ["line 2", "--timezone"]),
        (
            [["Date", "Run", *HOURS], ["2024-05-13", "x", *ramp(24)], ["2024-05-13", "y", 9]],
            "",
            ["line 3", "line 2", "--where 'Run=y'"],
        ),
    ],
)
def test_doubt_about_days_is_refused(rows, options, phrases):
    write(*rows)
    hourly("price", "prices.csv")
    refused(f"import data.csv --prices prices.csv -o fleet.h5 {options}", "data.csv", *phrases)


def test_numbered_columns_beside_times_of_day_are_no_intervals():
    rows = [[f"2024-05-13 {h:02}:00", 30, h, *ramp(24)] for h in range(24)]
    write(["time", "price", "power", *range(1, 25)], *rows)
    assert list(series(imported("data.csv"), "power")) == list(range(24))
    write(range(1, 28), ["time", "price", "power", *(f"cell{i}" for i in range(24))], *rows)
    assert list(series(imported("data.csv"), "power")) == list(range(24))
    write(["time", "price", *range(1, 26)], *rows)
    assert len(imported("data.csv --wide")["unit/name"]) == 25


@pytest.mark.parametrize(
    ("header", "form"),
    [("time", "{}+02:00"), ("time", "{} - {}"), ("interval end", "{}")],
)
def test_units_may_be_named_like_intervals(header, form):
    times = [f"2024-05-13 {clock(60 * h)}" for h in range(4)]
    rows = [[form.format(*times[h : h + 2]), 30, *ramp(24)] for h in range(3)]
    write([header, "price", *(f"T{u}" for u in range(1, 25))], *rows)
    assert len(imported("data.csv --wide")["unit/name"]) == 24


def channel(nmi, suffixes, suffix, measure, values, quality="A"):
    yield [200, nmi, suffixes, 1, suffix, "N1", "M", measure, 1440 // len(values), ""]
    yield [300, 20240513, *values, quality, "", "", 20240520010000, ""]


NEM_DAY = DAY - timedelta(hours=10)


def test_nem12():
    write(
        [100, "NEM12", 202405200100, "A", "B"],
        *channel("N1", "E1B1Q1E2", "E1", "KWH", ramp(48), "V"),
        [400, 1, 2, "N"],
        [400, 3, 4, "S14"],
        [400, 5, 48, "A"],
        [500, "O", "S01", 20240520010000],
        *channel("N1", "E1B1Q1E2", "Q1", "kVArh", ramp(48, 99)),
        *channel("N1", "E1B1Q1E2", "B1", "Wh", ramp(48)),
        *channel("N1", "E1B1Q1E2", "E2", "MWh", ramp(48)),
        [900],
    )
    fleet = with_prices()
    assert list(fleet["unit/name"]) == ["N1", "N1-2"]
    assert list(fleet["window/start"]) == 2 * [NEM_DAY.timestamp()]
    power = 2 * np.array(ramp(48))
    assert np.isnan(fleet["window/charge"][0, :2]).all()
    np.testing.assert_allclose(fleet["window/charge"][:, 2:], [power[2:] / 1e3, power[2:]])
    np.testing.assert_allclose(fleet["window/discharge"][:, 2:], [power[2:] / 1e6, 0 * power[2:]])
    assert np.isnan(with_prices("--where quality=A")["window/charge"][0]).sum() == 4


def test_nem12_without_its_first_and_last_records():
    write(*channel("N1", "B1", "B1", "kWh", ramp(288)))
    assert series(with_prices(), "discharge") == pytest.approx(12e-3 * np.array(ramp(288)))


@pytest.mark.parametrize(
    ("record", "phrase"),
    [
        ([300, 20240514, *ramp(47), "A"], "48 numbers"),
        ([300, 20240514, *ramp(96), "A"], "48 numbers"),
        ([300, 20241314, *ramp(48), "A"], "not a date"),
        ([400, 1, 49, "A"], "from 1 to 48"),
        ([200, "N2", "E1", 1, "E1", "", "", "kVA", 30], "kWh,30"),
        ([30], "cannot stand here"),
    ],
)
def test_damaged_nem12_is_refused(record, phrase):
    write(*channel("N1", "E1", "E1", "kWh", ramp(48)), record)
    refused("import data.csv -o fleet.h5", "line 3", phrase)


STAMPS = [f"2024-05-13 {h:02}:00" for h in range(24)]
NUMBERS = "--time-column 1 --price-column 2 --power-column 3"


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_table_with_no_header(delimiter):
    """Its third row holds the numbers that the options give, and its first ends in a blank."""
    rows = [[t, h, h + 1 if h else "", 1][: 4 if h else 3] for h, t in enumerate(STAMPS)]
    write(*rows, delimiter=delimiter)
    refused("import data.csv -o fleet.h5", "numbers", "--time-column 1")
    fleet = imported(f"data.csv {NUMBERS}")
    assert list(series(fleet, "price")) == list(range(24))
    assert list(series(fleet, "power"))[1:] == list(range(2, 25))
    refused(f"import data.csv -o other.h5 {NUMBERS} --energy-column 5", "column '5'")


def test_numbers_serve_a_meter_table_and_a_price_table():
    write(["Wann", "Wieviel (kW)"], *([t, 1000 * h] for h, t in enumerate(STAMPS)))
    write(*([t, h + 9] for h, t in enumerate(STAMPS)), path="prices.csv")
    fleet = imported(
        "data.csv --prices prices.csv --time-column 1 --power-column 2 --price-column 2"
    )
    assert list(series(fleet, "power")) == list(range(24))
    assert list(series(fleet, "price")) == list(range(9, 33))


def test_headers_that_are_numbers_come_before_places():
    write([3, 2, 1], *([h, 30, t] for h, t in enumerate(STAMPS)))
    assert list(series(imported(f"data.csv {NUMBERS}"), "power")) == list(range(24))


@pytest.mark.parametrize("delimiter", ",;")
def test_very_many_columns(delimiter):
    units = range(9000)
    rows = [[t, 30, *(f"{u}.{h}00001" for u in units)] for h, t in enumerate(STAMPS[:3])]
    write(["time", "price", *(f'"unit{u:05}"' for u in units)], *rows, delimiter=delimiter)
    fleet = imported("data.csv --wide")
    assert list(fleet["window/power"][:, 2]) == [float(f"{u}.200001") for u in units]
    write(["time", *(f"u{u}" for u in range(1 << 16))], delimiter=delimiter)
    refused("import data.csv --wide -o other.h5", "65536 cells")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, (headers, hours, value) in sheets.items():
        sheet = book.create_sheet(name)
        sheet.append(["time", *headers])
        for hour in hours:
            stamp = (DAY + timedelta(hours=hour)).isoformat()
            sheet.append([stamp, *(hour if header == "price" else value for header in headers)])
    book.save("book.xlsx")
    return imported("book.xlsx")


def test_sheets_of_the_same_times_are_units():
    fleet = workbook(
        Prices=(["price"], range(48), 0),
        Alder=(["power"], range(48), 1),
        Birch=(["power"], range(24, 48), -1),
    )
    assert list(fleet["unit/name"]) == ["Alder", "Birch"]
    assert list(fleet["window/power"][:, 0]) == [1, 1, -1]
    assert list(fleet["window/price"][:, 0]) == [0, 24, 24]
    refused("import book.xlsx --unit one -o other.h5", "--duplicates")


BOTH = ["price", "power"]


@pytest.mark.parametrize(
    "sheets",
    [
        {"May": (BOTH, range(24), 1), "June": (BOTH, range(24, 48), -1)},
        {"May": (BOTH, range(24), 1), "All": (BOTH, range(48), 1)},
        {"In": (["price", "charge"], range(48), 1), "Out": (["discharge"], range(48), 2)},
    ],
)
def test_other_sheets_are_one_unit(sheets):
    assert list(workbook(**sheets)["unit/name"]) == ["book"]
