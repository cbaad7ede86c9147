import random
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from support import assert_same, data, load, refused, run, simulate

HEADER = ["unit", "time", "price", "power"]
FIRST = datetime(2024, 5, 12)
ROWS = [
    [name, FIRST + timedelta(hours=i), 1000.25 + 7 * i, i % 24 * 0.125 - k]
    for k, name in enumerate(["Béla", "north; 2"])
    for i in range(48)
]


def write(rows=ROWS, header=HEADER, path="data.csv", **form):
    gap, mark = form.get("gap", ","), form.get("mark", ".")

    def cell(value):
        if isinstance(value, datetime):
            value = value.strftime(form.get("time", "%Y-%m-%dT%H:%M:%S"))
        elif isinstance(value, float):
            value = format(value, form.get("number", "")).replace(".", mark)
        return f'"{value}"' if gap in value or form.get("quoted") else value

    lines = [*form.get("above", []), *(gap.join(map(cell, row)) for row in [header, *rows])]
    text = form.get("end", "\n").join(lines + form.get("below", []))
    Path(path).write_bytes(text.encode(form.get("encoding", "utf-8")))


def imported(options="data.csv"):
    account = run(f"import -o fleet.h5 --force {options}")
    return {**load("fleet.h5"), "account": account.stdout + account.stderr}


def utc(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


def test_a_clean_file():
    write()
    fleet = imported("data.csv --holdout 0.5")
    assert list(fleet["unit/name"]) == ["Béla", "north; 2"]
    assert list(fleet["window/start"]) == [utc(2024, 5, 12), utc(2024, 5, 13)] * 2
    assert list(fleet["window/holdout"]) == [0, 1, 0, 1]
    assert list(fleet["window/price"].ravel()) == [row[2] for row in ROWS]
    assert list(fleet["window/power"].ravel()) == [row[3] for row in ROWS]
    assert "warning" not in fleet["account"]
    assert "--sign discharge" in imported("data.csv --sign charge")["account"]


@pytest.mark.parametrize(
    "form",
    [
        *({"encoding": name} for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *({"end": end} for end in ("\r\n", "\r", "\n\n", "\n,,,\n")),
        *({"gap": gap} for gap in ("\t", "|", ";")),
        {"gap": ";", "mark": ",", "time": "%d.%m.%Y %H:%M", "above": ["sep=;"]},
        {"mark": ","},
        {"number": ",.3f"},
        {"above": ["Meter export, May", "", "Site:,all"], "below": ["Total,,1.5,2", "End"]},
        {"header": [" Unit Name", "TIMESTAMP", "Price ($/MWh)", "Net_Power [MW]"]},
        *({"time": t} for t in ("%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%b %d, %Y %H:%M")),
        {"rows": random.Random(0).sample(ROWS + ROWS[:9], len(ROWS) + 9)},
    ],
    ids=lambda form: str(form)[:40],
)
def test_a_file_as_people_save_it(form):
    write()
    clean = imported()
    write(**form)
    assert_same(clean, imported())


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("quoted", [False, True])
def test_plain_and_quoted_lines_read_alike_across_blocks(quoted, end):
    rows = [[f"u{unit:03}", *row[1:]] for unit in range(600) for row in ROWS[:48]]
    write(rows, quoted=quoted, end=end)
    fleet = imported("data.csv --holdout 0.5")
    assert list(fleet["unit/name"]) == [row[0] for row in rows[::48]]
    assert list(fleet["window/holdout"]) == [0, 1] * 600
    assert list(fleet["window/power"].ravel()) == [row[3] for row in rows]
    write([*rows, ["u", FIRST, "high", 0.0]], quoted=quoted, end=end)
    refused("import data.csv -o other.h5", f"line {len(rows) + 2}:")


@pytest.mark.parametrize(
    ("rows", "form", "phrases"),
    [
        (ROWS[:24], {"time": "%d/%m/%Y %H:%M"}, ["line 2", "--date-order"]),
        ([*ROWS, ROWS[4][:3] + [9.5]], {}, ["line 98", "line 6", "--duplicates"]),
        ([r[:2] + ["1,234", "1"] for r in ROWS], {}, ["line 2", "--decimal"]),
        ([*ROWS[:3], ROWS[3][:3] + ["lots"]], {"end": "\r\n"}, ["line 5", "'lots'"]),
        ([ROWS[0], ["a", "2024-02-30 00:00", 1.0, 1.0]], {}, ["line 3", "2024-02-30"]),
        ([ROWS[0], ["a", "2124-05-12 00:00", 1.0, 1.0]], {}, ["line 3", "50 years"]),
        ([ROWS[0], ["a", "", 1.0, 1.0], ROWS[1]], {}, ["line 3", "no time"]),
        ([ROWS[0], [*ROWS[1], "5"]], {}, ["line 3", "5 cells"]),
        ([ROWS[0], ["x" * 1_000_000]], {}, ["line 3", "long"]),
        ([ROWS[0], ['"open', *ROWS[1][1:]], ROWS[2]], {}, ["line 3", "quote"]),
        (ROWS, {"header": ["unit", "when", "price", "power"]}, ["--time-column"]),
        (ROWS, {"header": ["unit", "time", "LMP", "RRP"]}, ["--price-column"]),
        ([], {}, ["no rows"]),
    ],
)
def test_doubt_is_refused_with_its_line_and_cure(rows, form, phrases):
    write(rows, **form)
    refused("import data.csv -o fleet.h5", "data.csv", *phrases)
    assert not Path("fleet.h5").exists()


def test_options_settle_doubt():
    rows = [*ROWS[:24], ROWS[4][:3] + [9.5]]
    write(rows, ["who", "when", "price", "P"], time="%d/%m/%Y %H:%M")
    columns = "data.csv --unit-column who --time-column when --power-column p --date-order mdy"
    for rule, value in (("first", 0.5), ("last", 9.5), ("mean", 5.0)):
        fleet = imported(f"{columns} --duplicates {rule}")
        assert (fleet["window/start"][0], fleet["window/power"][0, 4]) == (utc(2024, 12, 5), value)


def test_units_averaging_gaps_and_stored_energy():
    times = [FIRST + timedelta(minutes=15 * i) for i in range(96) if not 8 <= i < 13]
    rows = [[t, t, 4.0, 1.0 * t.minute, 250.0, 500.0 + t.hour] for t in times]
    rows = [[f"{r[0]:%Y-%m-%d}", f"{r[1]:%H:%M}", *r[2:]] for r in rows]
    write(rows, ["Date", "Time", "Price (ct/kWh)", "Charge kW", "Discharge kWh", "SoC (kWh)"])
    fleet = imported("data.csv --step 1h")
    assert fleet["window/charge"][0, :4] == pytest.approx(
        [0.0225, 0.0225, np.nan, 0.03], nan_ok=True
    )
    assert (fleet["window/discharge"][0, 0], fleet["window/price"][0, 0]) == (1.0, 40.0)
    assert (fleet["unit/name"][0], fleet["window/initial_energy"][0]) == ("data", 0.5)


def test_prices_join_by_zone_and_time():
    write([[r[0], r[1], "AB"[r[0] != "Béla"], r[3]] for r in ROWS], ["unit", "time", "zone", "MW"])
    ends = [FIRST + timedelta(minutes=30 * i + 30) for i in range(96)]
    rows = [[t, zone, i + 100.0 * k] for i, t in enumerate(ends) for k, zone in enumerate("ab")]
    write(rows, ["Interval End", "Region", "price"], "prices.csv")
    price = imported("data.csv --prices prices.csv")["window/price"].reshape(2, 48)
    assert (price == [0.5 + 2 * np.arange(48), 100.5 + 2 * np.arange(48)]).all()
    write()
    refused("import data.csv --prices prices.csv -o other.h5", "--zone", "a, b")


@pytest.mark.parametrize("direction", [1, -1])
def test_clock_changes_are_placed_and_announced(direction):
    spring = [datetime(2024, 3, 31, h) for h in range(24) if h != 2] + [datetime(2024, 4, 1)]
    autumn = [datetime(2024, 10, 27, h) for h in sorted([*range(24), 2])]
    write([["a", t, float(i), float(i)] for i, t in enumerate(spring + autumn)][::direction])
    fleet = imported("data.csv --timezone Europe/Paris")
    starts = [
        utc(2024, 3, 30, 23),
        utc(2024, 3, 31, 22),
        utc(2024, 10, 26, 22),
        utc(2024, 10, 27, 22),
    ]
    assert list(fleet["window/start"]) == starts
    assert list(fleet["window/price"][0]) == list(range(24))
    assert np.isnan(fleet["window/power"][0, 23]) and fleet["window/power"][1, 0] == 23
    assert list(fleet["window/power"][2]) == list(range(24, 48))
    assert fleet["window/power"][3, 0] == 48
    assert "short by a clock change" in fleet["account"]
    assert "long by a clock change" in fleet["account"]
    refused("import data.csv -o other.h5", "--timezone")


def test_sorting_on_disk_and_a_round_trip_through_export():
    fleet = simulate("--units 130 --noise 0.01", "drawn.h5")
    header, *lines = run("export drawn.h5").stdout.splitlines()
    random.Random(1).shuffle(lines)
    Path("a.csv").write_text("\n".join([header, *lines[:40000]]))
    Path("b.csv").write_text("\n".join([header, *lines[40000:]]))
    again = imported("a.csv b.csv --set import.memory=1")
    assert_same({k: v for k, v in fleet.items() if "truth" not in k}, again)


def price_at(fleet, time):
    times = fleet["window/start"][:, None] + 3600 * fleet["step_hours"] * np.arange(
        fleet["window/price"].shape[1]
    )
    return set(fleet["window/price"][times == time])


@pytest.mark.parametrize(("day", "midnight"), [("20170312", 5), ("20171105", 4)])
def test_nyiso_days_land_on_their_utc_steps(day, midnight):
    paths = sorted(data("csv").glob("nyiso-*.csv"))
    lines = data(f"csv/nyiso-{day}damlbmp_zone.csv").read_text().splitlines()
    prices = [float(line.split(",")[3]) for line in lines if "N.Y.C." in line]
    first = utc(2017, int(day[4:6]), int(day[6:]), midnight)
    write([[str(int(first) + 3600 * i), 1.0] for i in range(48)], ["time", "power"])
    fleet = imported(f"data.csv --zone N.Y.C. --prices {' '.join(map(str, paths))}")
    assert len(prices) in (23, 25) and fleet["window/start"][0] == first
    for hour, price in enumerate(prices[:24]):
        assert price_at(fleet, first + 3600 * hour) == {price}


def test_aemo_stamps_end_their_intervals():
    fleet = imported(str(data("csv/aemo-price-and-demand-202005.csv")))
    assert price_at(fleet, utc(2020, 4, 30, 14)) == {42.22}
    assert price_at(fleet, utc(2020, 5, 31, 13, 30)) == {35.49}
    meters, prices = data("csv/aemo-mms-scada-202501.csv"), data("csv/aemo-mms-price-202501.csv")
    fleet = imported(f"{meters} --prices {prices} --zone SA1 --only HDWF2")
    assert fleet["window/start"][0] == utc(2024, 12, 31, 14)
    assert (fleet["window/price"][0, 0], fleet["window/power"][0, 0]) == (
        141.4772,
        (18.7 + 17.9) / 2,
    )
    meters = data("csv/aemo-mms-scada.csv")
    fleet = imported(f"{meters} --prices {prices} --zone SA1 --loads HPRL1=HPRG1 --only HPRG1")
    assert fleet["window/power"][0, 154] == -27.3
