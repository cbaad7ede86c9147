"""export, report and bench."""

import csv
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from support import fit, load, refused, run, save, simulate, what_if

NAMES = ["<script>alert(1)</script>", '=HYPERLINK("x","y")', "a,b\x1b[2J", "Ærø & co"]


@pytest.fixture
def model():
    fleet = simulate("--units 4 --holdout 4 --noise 0.01")
    fleet["unit/name"] = NAMES
    fleet["window/price"][40:60] = np.nan
    return fit("", save("fleet.h5", fleet), status=3)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        assert all(v.startswith("#") for k, v in attrs if k in ("href", "src"))
        assert not any(re.search("nan|inf", v) for k, v in attrs if k in ("d", "x", "y"))

    def handle_data(self, data):
        self.text += data


def test_export_keeps_numbers_exact_and_names_as_text(model):
    rows = list(csv.DictReader(run("export model.h5").stdout.splitlines()))
    assert [row["unit"] for row in rows] == [NAMES[0], "'" + NAMES[1], "a,b?[2J", NAMES[3]]
    assert float(rows[3]["efficiency"]) == model["parameter/efficiency"][3]
    assert float(rows[3]["efficiency_high"]) == model["interval/efficiency"][3, 1]
    assert (rows[2]["status"], rows[2]["efficiency"]) == ("no usable windows", "")
    assert "\x1b" not in run("info model.h5").stdout


def test_export_of_a_forecast(model):
    run("predict model.h5 fleet.h5 -o forecast.h5", status=3)
    rows = list(csv.DictReader(run("export forecast.h5").stdout.splitlines()))
    assert len(rows) == 80 * 24 and rows[25]["time"] == "2024-01-02T01:00:00Z"
    assert float(rows[-2]["energy_value"]) == load("forecast.h5")["window/energy_value"][-1, -2]


def test_the_report_is_self_contained_and_escapes_names(model):
    run("report model.h5 fleet.h5 -o report.html")
    page = Page("report.html")
    assert "script" not in page.tags and page.tags.count("section") == 3
    for phrase in (NAMES[0], NAMES[3], "no usable windows", "Marginal cost", "Stored energy"):
        assert phrase in page.text
    refused("report model.h5 fleet.h5 -o other.html --unit nobody", "nobody")


def test_a_report_of_100000_units_stays_small():
    save("model.h5", what_if(simulate("--units 100000 --windows 1 --steps 4")))
    run("report model.h5 fleet.h5 -o report.html --unit unit-077777")
    assert Path("report.html").stat().st_size < 5e6
    assert "unit-077777" in Page("report.html").text


def test_bench_checks_its_answers_and_names_the_hardware():
    result = json.loads(run("bench --json --threads 1 --set bench.seconds=0").stdout)
    assert result["hardware"]
    assert {(r["task"], r["solver"]) for r in result["results"]} == {
        (task, solver) for task in ("solve", "fit") for solver in ("chain", "dense")
    }
    # Bisection passes the check at any tolerance, so this also shows which method is timed.
    line = "bench --kkt chain --threads 1 --set bench.seconds=0 --set solver.tolerance=1e-4"
    run(line)
    refused(f"{line} --set solver.method=interior", "not timed", status=1)
