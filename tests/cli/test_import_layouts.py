"""Times in parts, markets' conventions, layouts, advice and containers, on tables written here."""

import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from support import assert_same, load, refused, run

HOUR = timedelta(hours=1)
CHANGES = [
    ("America/Chicago", 3, 9),
    ("America/Chicago", 11, 2),
    ("Europe/London", 3, 30),
    ("Europe/London", 10, 26),
]


def write(header, rows, path="data.csv"):
    Path(path).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def imported(options=""):
    done = run(f"import -o fleet.h5 --force {options if '.' in options else 'data.csv ' + options}")
    return {**load("fleet.h5"), "said": done.stdout + done.stderr}


def series(fleet, name):
    steps = np.arange(fleet["window/price"].shape[1])
    return list(fleet[f"window/{name}"][steps < fleet["window/steps"][:, None]])


def intervals(zone, month, day, minutes):
    """Three days around a clock change: each interval's local start, and its number in its day."""
    first = datetime(2024, month, day, tzinfo=ZoneInfo(zone))
    now, end, number = first.astimezone(UTC), (first + 72 * HOUR).astimezone(UTC), 0
    while now < end:
        local = now.astimezone(first.tzinfo)
        number = 1 if (local.hour, local.minute) == (0, 0) else number + 1
        yield local, number
        now += timedelta(minutes=minutes)


def instant_after(t, minutes):
    return (t.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(t.tzinfo)


def clock_after(t, minutes):
    return f"{(t.hour * 60 + t.minute + minutes) // 60:02}:{(t.minute + minutes) % 60:02}"


FORMS = {
    "Date,Hour Ending": (60, lambda t, n: [t.date(), t.hour + 1]),
    "Date,HE": (60, lambda t, n: [t.date(), f"{t.hour + 1:02}" + "X" * t.fold]),
    "Date,Hour": (60, lambda t, n: [t.date(), n]),
    "Day,Hour": (60, lambda t, n: [t.date(), t.hour]),
    "Datum,Stunde": (60, lambda t, n: [t.date(), n - 1]),
    "Date,Hour Ending,DSTFlag": (60, lambda t, n: [t.date(), clock_after(t, 60), "NY"[t.fold]]),
    "Year,Month,Day,Hour": (60, lambda t, n: [t.year, t.month, t.day, t.hour]),
    "Date,Time": (15, lambda t, n: [t.date(), clock_after(t, 15)]),
    "Date,Time,Time Zone": (15, lambda t, n: [t.date(), f"{t:%H:%M}", f"{t:%z}"]),
    "Date,Hour,Minute": (15, lambda t, n: [t.date(), t.hour, t.minute]),
    "Date,Hour,Interval": (15, lambda t, n: [t.date(), t.hour + 1, t.minute // 15 + 1]),
    "Date,Period": (30, lambda t, n: [t.date(), n]),
    "Date,Interval": (15, lambda t, n: [t.date(), f"{t:%H:%M}-{clock_after(t, 15)}"]),
    "Date,From,To": (15, lambda t, n: [t.date(), f"{t:%H:%M}", f"{instant_after(t, 15):%H:%M}"]),
    "Interval End": (5, lambda t, n: [f"{instant_after(t, 5):%Y-%m-%d %H:%M}"]),
    "MTU": (15, lambda t, n: [f"{t:%d.%m.%Y %H:%M} - {instant_after(t, 15):%d.%m.%Y %H:%M}"]),
    "": (60, lambda t, n: [t]),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("header", FORMS)
def test_time_in_parts_across_a_clock_change(header, change):
    minutes, cells = FORMS[header]
    times = list(intervals(*change, minutes))
    write(f"{header},price,MW", [[*cells(*t), i, i] for i, t in enumerate(times)])
    fleet = imported(f"--timezone {change[0]}")
    assert (fleet["window/start"][0], fleet["step_hours"]) == (
        times[0][0].timestamp(),
        minutes / 60,
    )
    assert series(fleet, "price") == series(fleet, "power") == list(range(len(times)))
    assert np.isfinite(fleet["window/price"]).all()


def hours(count, minutes=60, first=datetime(2024, 5, 1)):
    return [first + i * timedelta(minutes=minutes) for i in range(count)]


@pytest.mark.parametrize("ending", [False, True])
@pytest.mark.parametrize("lengths", [(60, 15), (15, 60), (30, 5, 30)])
def test_each_row_has_its_own_interval(lengths, ending):
    rows = [
        [t + ending * timedelta(minutes=m), 1, 2 * m / 60]
        for day, m in enumerate(lengths)
        for t in hours(1440 // m, m, datetime(2024, 5, 1 + day))
    ]
    write("time,price,net (MWh)", rows)
    fleet = imported("--stamps end" * ending)
    assert fleet["window/power"] == pytest.approx(np.full((len(lengths), 1440 // min(lengths)), 2))


def test_an_option_wins_over_a_market():
    write("SETTLEMENTDATE,DUID,RRP,SCADAVALUE", [[t, "a", 1, 1] for t in hours(24)])
    midnight = datetime(2024, 5, 1, tzinfo=UTC).timestamp()
    assert imported()["window/start"][0] == midnight - 34 * 3600
    fleet = imported("--timezone UTC --stamps start")
    assert list(fleet["window/start"]) == [midnight]
    assert "AEMO's form, whose stamps are in +10:00" in fleet["said"]
    assert np.isnan(imported("--midnight UTC --stamps start")["window/power"][0, :14]).all()


def test_rows_are_chosen_and_advice_names_the_column():
    write(
        "time,Auction,price,power",
        [[t, k, i + 1.5, 1] for t in hours(24) for i, k in enumerate("ab")],
    )
    assert "--duplicates" not in refused(
        "import data.csv -o x.h5", "'Auction' tells them apart", "--where"
    )
    assert "tells them apart" in imported("--duplicates mean")["said"]
    assert set(series(imported("--where auction=B"), "price")) == {2.5}
    refused("import data.csv -o x.h5 --where Auction=c", "--where chooses")
    refused("import data.csv -o x.h5 --where Round=a", "no table has a column 'Round'")
    write("time,price,power", [[t, i, 1] for t in hours(24) for i in (1, 2)])
    assert "--timezone" not in refused("import data.csv -o x.h5 --timezone UTC", "--duplicates")


@pytest.mark.parametrize(
    "option",
    [
        "--zone z",
        "--rename x=y",
        "--loads x=y",
        "--price-stamps end",
        "--unit u",
        "--power-unit kW",
    ],
)
def test_an_option_that_does_nothing_says_so(option):
    write("unit,time,price,MW", [["a", t, 1, 1] for t in hours(24)])
    assert f"warning: {option.split()[0]} " in imported(option)["said"]


def test_wide_tables_and_columns_that_differ():
    write("when,Alder (kW),Birch_MW,Cedar 2", [[t, 1000, 2, 3] for t in hours(24)])
    write("at,alder,birch,oak", [[t, 1, 2, 3] for t in hours(48)], "prices.csv")
    fleet = imported(
        "data.csv --prices prices.csv --wide --only Alder,Wood --rename Birch=Wood "
        "--zone birch --time-column when --price-time-column at"
    )
    assert list(fleet["unit/name"]) == ["Alder", "Wood"]
    assert (list(fleet["window/power"][:, 0]), set(series(fleet, "price"))) == ([1, 2], {2})
    assert "120 price rows were not used" in fleet["said"]


def test_stored_energy_and_availability_at_every_step():
    write("time,price,power,soc,Available (%)", [[t, 1, 1, i, 50] for i, t in enumerate(hours(48))])
    fleet = imported()
    assert (series(fleet, "energy")[:-1], list(fleet["window/initial_energy"])) == (
        list(range(1, 48)),
        [0, 24],
    )
    assert set(series(fleet, "available")) == {0.5}
    write("time,price,power,availability", [[t, 1, 1, 50] for t in hours(24)])
    assert "window/available" not in imported()
    refused("import data.csv -o x.h5 --available-column availability", "line 2", "not a share")


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def test_containers_give_what_the_plain_file_does():
    rows = [["Å,1", t.date(), t.time(), i + 0.125, -i] for i, t in enumerate(hours(192, 15))]
    write("unit,date,time,price,power", [[f'"{row[0]}"', *row[1:]] for row in rows])
    expected, text = imported(), Path("data.csv").read_bytes()
    header, *lines = text.splitlines(keepends=True)
    halves = [header + b"".join(half) for half in (lines[:96], lines[96:])]
    Path("a.csv.gz").write_bytes(gzip.compress(text))
    Path("b.zip").write_bytes(
        zipped(
            {
                "readme.txt": "hello",
                **{f"{i}.zip": zipped({"t.CSV": half}) for i, half in enumerate(halves)},
            }
        )
    )
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for half in (rows[:96], rows[96:]):
        sheet = book.create_sheet()
        for row in (["Report"], [], ["unit", "date", "time", "price", "power"], *half):
            sheet.append(row)
    book.save("c.xlsx")
    Path("d.zip").write_bytes(zipped({"c.xlsx": Path("c.xlsx").read_bytes()}))
    for name in ("a.csv.gz", "b.zip", "c.xlsx", "d.zip"):
        assert_same(expected, imported(name))
    run("import - -o piped.h5", input=text.decode())
    assert_same(expected, load("piped.h5"))


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        (b"PAR1" + bytes(range(256)), "Fleet.from_frame"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "xlsx or CSV"),
        (bytes(range(256)), "not text"),
        (gzip.compress(b"time,price\n" * 9999)[:-20], "cannot be unpacked"),
        (
            zipped({"a": zipped({"b": zipped({"c": zipped({"d": zipped({"e": "x"})})})})}),
            "nested over 4",
        ),
        (zipped({"a.pdf": "%PDF"}), "holds no CSV"),
    ],
    ids=range(6),
)
def test_what_is_no_table_is_named(content, phrase):
    Path("data.bin").write_bytes(content)
    refused("import data.bin -o x.h5", "data.bin", phrase)


def test_a_bomb_is_refused_before_it_is_unpacked():
    Path("bomb.gz").write_bytes(gzip.compress(b"1,2\n" * (1 << 22)) * 1000)
    refused("import bomb.gz -o x.h5", "times its size")
    refused("import bomb.gz -o x.h5 --set import.max_unpacked=1", "import.max_unpacked")
