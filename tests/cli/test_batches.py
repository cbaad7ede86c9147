"""A forecast is the same however its batches, threads and chunks fall."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from support import assert_same, load, pick, refused, run, save, simulate, what_if

UNITS, WINDOWS = 1500, 4


@pytest.fixture
def fleet():
    content = simulate(f"--units {UNITS} --windows {WINDOWS}")
    model = what_if(content)
    model["metric/error_sd"] = np.linspace(0.01, 0.1, UNITS)
    model["parameter/spike_damping"] = 0.05 * (np.arange(UNITS) % 100 == 7)
    save("model.h5", model)
    return content


def predict(options="", path="fleet.h5", **more):
    run(f"predict model.h5 {path} -o forecast.h5 --force {options}", **more)
    return load("forecast.h5")


@pytest.mark.parametrize("threads", [1, 2])
def test_batches_that_end_inside_chunks_and_beyond_them(fleet, threads):
    whole = predict("--threads 1")
    np.testing.assert_array_equal(whole["window/price"], fleet["window/price"])
    with h5py.File("forecast.h5") as file:
        chunk_units = file["window/charge"].chunks[0] // WINDOWS
    assert 4 * chunk_units < UNITS
    for units in (7, chunk_units, 3 * chunk_units + 1):
        assert_same(whole, predict(f"--threads {threads} --set run.batch_units={units}"))


def test_units_in_another_order_and_units_without_a_model(fleet):
    whole = predict()
    order = np.random.default_rng(0).permutation(UNITS)
    mixed = pick(fleet, order)
    strangers = np.arange(UNITS) % 9 == 0
    mixed["unit/name"] = np.where(
        strangers, np.char.add("x", mixed["unit/name"]), mixed["unit/name"]
    )
    found = predict("--set run.batch_units=400", save("mixed.h5", mixed), status=3)
    lost = np.repeat(strangers, WINDOWS)
    np.testing.assert_array_equal(found["window/status"] != 0, lost)
    for name in ("charge", "discharge", "energy", "energy_value", "power_low", "power_sd"):
        expected = pick(whole, order)[f"window/{name}"]
        expected[lost] = np.nan
        np.testing.assert_array_equal(found[f"window/{name}"], expected)


@pytest.mark.parametrize(
    "storage",
    [
        {"compression_opts": 0, "chunks": (50, 24)},
        {"compression_opts": 0, "chunks": (50, 12)},
        {"compression_opts": 0, "chunks": (50, 24), "shuffle": True},
        {"compression_opts": 0, "chunks": (50, 24), "dtype": ">f8"},
        {"compression_opts": 4, "chunks": (50, 24)},
    ],
)
def test_chunks_that_another_program_wrote(fleet, storage):
    with h5py.File("fleet.h5", "r+") as file:
        del file["window/price"]
        price = file.create_dataset(
            "window/price", (UNITS * WINDOWS, 24), compression="gzip", **{"dtype": "f8", **storage}
        )
        price[100:] = fleet["window/price"][100:]
    fleet["window/price"][:100] = 0.0  # These chunks were never written.
    found = predict("--set run.batch_units=400")
    np.testing.assert_array_equal(found["window/price"], fleet["window/price"])


@pytest.mark.usefixtures("fleet")
@pytest.mark.parametrize("threads", [1, 2])
def test_damage_in_a_late_batch_leaves_no_forecast(threads):
    with h5py.File("fleet.h5") as file:
        price = file["window/price"].id
        chunk = price.get_chunk_info(price.get_num_chunks() - 2)
    content = bytearray(Path("fleet.h5").read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 1
    Path("fleet.h5").write_bytes(content)
    line = f"predict model.h5 fleet.h5 -o forecast.h5 --threads {threads} --set run.batch_units=200"
    assert "HDF5" not in refused(line, "/window/price", "damaged")
    assert sorted(path.name for path in Path().iterdir()) == ["fleet.h5", "model.h5"]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("units", [range(30), [*range(40), *range(41, 60)]], ids=["after", "among"])
def test_a_bad_row_of_the_model_matters_only_to_a_fleet_with_that_unit(fleet, threads, units):
    options = f"--threads {threads} --set run.batch_units=7"
    expected = predict(options, save("some.h5", pick(fleet, list(units))))
    model = load("model.h5")
    model["unit/model"] = np.where(np.arange(UNITS) == 40, "nonsense", "quadratic")
    save("model.h5", model)
    assert_same(expected, predict(options, "some.h5"))
    refused(f"predict model.h5 fleet.h5 -o all.h5 {options}", "/unit/model[40]")
