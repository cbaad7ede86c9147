"""The columns that `export` gives a fleet."""

import csv

import numpy as np
from support import run, save

PRICE = np.array([[10.0, 20.0], [30.0, 40.0]])
FLEET = {
    "step_hours": 1.0,
    "unit/name": ["a", "b"],
    "unit/windows": [1, 1],
    "window/price": PRICE,
    "window/power": -PRICE,
}


def exported(inputs, **series):
    content = {f"window/input/{name}": values for name, values in inputs.items()}
    save("fleet.h5", FLEET | content | {f"window/{k}": v for k, v in series.items()})
    header, *rows = csv.reader(run("export fleet.h5").stdout.splitlines())
    assert len(set(header)) == len(header)
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def test_inputs_follow_the_columns_that_were_there():
    columns = exported(
        {"load": [[1.5, np.nan], [3, 4]]},
        available=PRICE / 40,
        energy=PRICE,
        holdout=[0, 1],
        initial_energy=[0, 0],
        start=[0, 0],
    )
    assert ",".join(columns) == "unit,time,window,step,price,power,energy,holdout,available,load"
    assert columns["holdout"] == ("0", "0", "1", "1")
    assert columns["load"] == ("1.5", "", "3", "4")


def test_an_input_whose_name_is_taken_gets_a_prefix():
    names = ("unit", "step", "input_step", "status", "=sum")
    columns = exported({name: PRICE + i for i, name in enumerate(names)})
    headings = ("input_unit", "input_input_step", "input_step", "status", "'=sum")
    assert [columns[heading][0] for heading in headings] == ["10", "11", "12", "13", "14"]
    assert columns["unit"] == ("a", "a", "b", "b")


def test_info_names_the_inputs():
    exported({"load": PRICE, "solar": PRICE})
    lines = [line.split() for line in run("info fleet.h5").stdout.splitlines()]
    assert [line[1] for line in lines if line[0] == "input"] == ["load", "solar"]
