"""Series named at run time, and the order of a unit's windows."""

import html
from pathlib import Path

import numpy as np
import pytest
from support import assert_same, fit, load, run, save, simulate

WARNING = "overlap or are out of order"


def test_an_input_changes_no_fit_and_reaches_the_forecast_and_the_report():
    fleet = simulate("--units 3 --windows 8 --noise 0.01")
    without = fit()
    heat = np.random.default_rng(0).normal(20, 5, fleet["window/price"].shape)
    heat[0, :3] = np.nan
    save("fleet.h5", {**fleet, "window/input/<b>heat": heat})
    assert_same(without, fit())
    run("predict model.h5 fleet.h5 -o forecast.h5")
    np.testing.assert_array_equal(load("forecast.h5")["window/input/<b>heat"], heat)
    run("report model.h5 fleet.h5 -o report.html")
    page = Path("report.html").read_text()
    assert "<figcaption><b>heat" in html.unescape(page)
    assert "<b>heat" not in page


@pytest.mark.parametrize(
    "own",
    [
        {"window/input": np.arange(3.0)},
        {"window/input/short": np.ones((2, 2)), "window/input/notes": np.array(["a", "b"])},
        {"window/input/deeper/still": np.ones((8, 24)), "window/input/price": np.ones((8, 24))},
    ],
)
def test_data_of_the_users_own_is_not_taken_for_an_input(own):
    fleet = simulate("--units 1 --windows 8")
    expected = run("export fleet.h5").stdout
    save("fleet.h5", {**fleet, **own})
    assert run("export fleet.h5").stdout == expected
    assert run("info fleet.h5").stdout.count("not an input") == len(own)


@pytest.mark.parametrize(
    ("rearrange", "words"),
    [(lambda start: start[::-1], "are out of order"), (lambda start: start / 2, "' overlap.")],
)
def test_a_fit_warns_if_its_habit_rests_on_windows_that_are_not_separate_days(rearrange, words):
    fleet = simulate("--units 1 --windows 12 --noise 0.01")
    command = "fit fleet.h5 -o model.h5 --force --model"
    assert WARNING not in run(f"{command} expected").stderr
    save("fleet.h5", {**fleet, "window/start": rearrange(fleet["window/start"])})
    message = run(f"{command} expected").stderr
    assert message.count(WARNING) == 1
    assert words in message.split(WARNING)[1]
    assert WARNING not in run(f"{command} quadratic").stderr  # explained, so order does not matter
