"""The HDF5 contract: what is accepted, what is refused, and what is never harmed."""

import fcntl
import os
import pty
import re
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import PROGRAM, ROOT, assert_same, fit, load, refused, run, save, simulate, what_if

FIT = "fit fleet.h5 -o model.h5 --model quadratic"


@pytest.fixture
def fleet():
    return simulate("--units 5 --windows 8")


def test_any_layout_gives_the_same_fit(fleet):
    expected = fit()
    fleet["unit/name"] = fleet["unit/name"].astype("S20")
    fleet["unit/windows"] = fleet["unit/windows"].astype(">u2")
    fleet["window/holdout"] = fleet["window/holdout"].astype(bool)
    fleet["step_hours"] = 1
    save("fleet.h5", fleet, compression="gzip", shuffle=True, fletcher32=True)
    assert_same(expected, fit())


def test_ragged_counts_gaps_and_net_power(fleet):
    single = simulate("--units 1 --windows 40")
    power = single.pop("window/discharge") - single.pop("window/charge")
    power[np.random.default_rng(0).random(power.shape) < 0.2] = np.nan
    single["window/price"][3, 7] = np.nan
    single.update({"window/power": power, "unit/name": ["a", "ü"], "unit/windows": [29, 11]})
    model = fit("--model quadratic", save("net.h5", single))
    assert model["parameter/efficiency"] == pytest.approx(single["truth/efficiency"][0], abs=1e-4)
    assert list(model["metric/skipped_windows"]) == [1, 0]
    run("predict model.h5 net.h5 -o forecast.h5", status=3)
    forecast = load("forecast.h5")
    assert list(np.flatnonzero(forecast["window/status"])) == [3]
    assert np.isnan(forecast["window/energy"][3]).all()


@pytest.mark.parametrize(
    ("name", "value", "phrase"),
    [
        ("window/price", None, "/window/price is missing"),
        ("window/discharge", None, "/window/discharge"),
        ("step_hours", None, "step_hours"),
        ("step_hours", -1.0, "step_hours"),
        ("format_version", 2, "upgrade"),
        ("window/charge", np.zeros((40, 23)), "/window/charge has 23 columns"),
        ("window/price", np.zeros(960), "/window/price has 1 dimension and"),
        ("window/holdout", np.zeros(3), "/window/holdout has 3 rows"),
        ("unit/windows", [8, 8, 8, 8, 9], "adds up to 41"),
        ("unit/windows", [8, 8, 8, 17, -1], "/unit/windows[4]"),
        ("unit/name", list("abcda"), "duplicate"),
        ("unit/name", np.arange(5), "must hold strings"),
    ],
)
def test_a_wrong_dataset_is_named(fleet, name, value, phrase):
    fleet[name] = value
    save("fleet.h5", {k: v for k, v in fleet.items() if v is not None})
    assert "HDF5-DIAG" not in refused(FIT, "fleet.h5", phrase)
    assert os.listdir() == ["fleet.h5"]


@pytest.mark.parametrize("how", ["external link", "external storage", "virtual", "lzf", "limit"])
def test_storage_that_must_not_be_read(fleet, how):
    price, name = fleet["window/price"], "window/price"
    save("other.h5", fleet)
    with h5py.File("fleet.h5", "a") as file:
        del file[name]
        if how == "external link":
            file[name] = h5py.ExternalLink("other.h5", name)
        elif how == "external storage":
            file.create_dataset(name, data=price, external=[("raw", 0, price.nbytes)])
        elif how == "virtual":
            layout = h5py.VirtualLayout(price.shape, "f8")
            layout[:] = h5py.VirtualSource("other.h5", name, price.shape)
            file.create_virtual_dataset(name, layout)
        elif how == "lzf":
            file.create_dataset(name, data=price, compression="lzf")
        else:
            file.create_dataset(name, (40, 1 << 33), "f8", chunks=(1, 64))[0, 0] = 1
    refused(FIT, "/window/price", how, env={"HDF5_PLUGIN_PRELOAD": "::"})


def test_a_truncated_or_foreign_file(fleet):
    os.truncate("fleet.h5", os.path.getsize("fleet.h5") // 2)
    refused(FIT, "truncated")
    Path("fleet.h5").write_text("unit,time\n")
    refused(FIT, "not an HDF5 file")


def test_failed_units_get_a_status_and_no_numbers(fleet):
    fleet["window/price"][:8] = np.inf
    fleet["window/charge"][8:16] = fleet["window/discharge"][8:16] = 0
    fleet["unit/efficiency"] = [np.nan, np.nan, 1.5, np.nan, np.nan]
    model = fit("", save("fleet.h5", fleet), status=3)
    expected = ["no usable windows", "no activity", "impossible known values", "ok", "ok"]
    assert list(model["unit/status"]) == expected
    assert list(np.isnan(model["parameter/power_max"])) == [True, True, True, False, False]


def test_a_what_if_model_forecasts_by_name_without_observations(fleet):
    save("what-if.h5", {name: values[::-1] for name, values in what_if(fleet).items()})
    save("prices.h5", {k: v for k, v in fleet.items() if "charge" not in k})
    run("predict what-if.h5 prices.h5 -o forecast.h5")
    assert np.abs(load("forecast.h5")["window/charge"] - fleet["window/charge"]).max() < 1e-7
    save("what-if.h5", {**what_if(fleet), "parameter/efficency": np.ones(5)})
    refused("predict what-if.h5 prices.h5 -o other.h5", "did you mean 'efficiency'")


def test_outputs_replace_nothing_unasked(fleet):
    run(FIT)
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    refused(FIT, "--force")
    os.symlink("fleet.h5", "alias.h5")
    refused("fit fleet.h5 -o alias.h5 --force", "input")
    refused("predict model.h5 fleet.h5 -o model.h5 --force", "input")
    assert all(Path(name).read_bytes() == content for name, content in before.items())


def test_the_model_file_records_its_run(fleet):
    model = fit("--seed 7 --backend cpu --set train.starts=3")
    assert (model["format_version"], model["seed"], model["backend"]) == (1, 7, "cpu")
    Path("again.ini").write_text(model["config"])
    assert_same(model, fit("--config again.ini"))
    assert "5 of 5 units" in run("info model.h5").stdout
    assert "a fleet of 5 units" in run("info fleet.h5").stdout


def test_simulate_takes_prices_from_a_file(fleet):
    drawn = simulate("--units 2 --windows 3 --prices fleet.h5 --seed 4", "drawn.h5")
    assert all((fleet["window/price"] == row).all(1).any() for row in drawn["window/price"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_as_windows_saves_it(fleet, encoding):
    text = "; café\r\n\r\n[Model]\r\n  Name = Quadratic\r\n[efficiency]\r\nfixed = 0,9 # known\r\n"
    Path("saved.ini").write_bytes(text.encode(encoding))
    assert (fit("--config saved.ini")["parameter/efficiency"] == 0.9).all()


def test_help_and_misuse():
    for command in [
        "fit",
        "predict",
        "simulate",
        "import",
        "export",
        "report",
        "merge",
        "bench",
        "info",
    ]:
        assert f"usage: fleetfit {command}" in run(f"{command} --help").stdout
    refused("fit", "usage")
    refused("fit a.h5 -o b.h5 --modle soc", "--modle")


def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(fleet):
    assert "\r" not in run(FIT).stderr
    assert run(FIT + " --force --quiet").stderr == ""
    ours, theirs = pty.openpty()
    subprocess.run([PROGRAM, *FIT.split(), "--force"], stderr=theirs, check=True)
    assert b"[########################] 5/5 units" in os.read(ours, 1 << 16)


def test_one_of_anything_is_singular():
    lines = ["simulate -o one.h5 --units 1 --windows 1", "info one.h5", "fit one.h5 -o model.h5"]
    lines += ["predict model.h5 one.h5 -o forecast.h5", "fit one.h5 -o shard.h5 --shard 0/1"]
    for done in map(run, lines):
        assert not re.search(r"\b1 (\w+ )?(units|windows)\b(?!/s)", done.stdout + done.stderr)


def day_of_readings(path, day):
    prices = [40 + 15 * np.sin(hour / 4 + day) for hour in range(24)]
    rows = [f"a,2025-06-{day:02} {h:02}:00,{p},{(p - 40) / 20}\n" for h, p in enumerate(prices)]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("unit,time,price,power\n" + "".join(rows))
    return path


def days_in(path):
    return len(load(path)["window/price"])


def temporaries(directory="."):
    return sorted(Path(directory).glob(".fleetfit-*"))


def stopped_while_writing():
    """A live run that has written to its temporary."""
    line = "simulate -o large.h5 --units 200000 --windows 20 --threads 1"
    job = subprocess.Popen([PROGRAM, *line.split()], stderr=subprocess.DEVNULL)
    while job.poll() is None and not any(path.stat().st_size for path in temporaries()):
        time.sleep(0.002)
    job.send_signal(signal.SIGSTOP)
    return job


@pytest.mark.parametrize("line", [FIT, FIT + " --shard 0/2", "simulate -o new.h5 --units 1"])
def test_a_temporary_is_removed_once_its_run_is_dead(fleet, line):
    with stopped_while_writing() as job:
        try:
            (temporary,) = temporaries()
            os.utime(temporary, (0, 0))
            run("simulate -o other.h5 --units 1")
            assert temporaries() == [temporary]
            os.utime(temporary)
        finally:
            job.kill()
    run(line)
    assert not temporaries()


def test_another_hosts_temporary_must_be_unlocked_and_a_day_old():
    fresh, old, locked = (Path(f".fleetfit-0000000{n}-0123456789abcdef.tmp") for n in range(3))
    of_an_earlier_release, users = Path(".fleetfit-0123456789abcdef.tmp"), Path(".fleetfit-my.tmp")
    for path in [fresh, old, locked, of_an_earlier_release, users]:
        path.touch()
        os.utime(path, (time.time() - 3600 * (23 if path == fresh else 25),) * 2)
    with locked.open("w") as held:
        os.utime(locked, (0, 0))
        fcntl.lockf(held, fcntl.LOCK_EX)
        run("simulate -o fleet.h5 --units 1")
    assert temporaries() == [fresh, locked, users]


@pytest.mark.parametrize(
    "line", ["simulate --units 1", "fit fleet.h5 --model quadratic", "predict truth.h5 fleet.h5"]
)
def test_an_output_behind_a_chain_of_links(fleet, line):
    save("truth.h5", what_if(fleet))
    name = "out.csv" if "predict" in line else "out.h5"
    for directory in ["links", "store"]:
        os.mkdir(directory)
    os.symlink(os.path.abspath("links/second"), name)
    os.symlink("../store/target", "links/second")
    run(f"{line} -o {name}")
    content = Path("store/target").read_bytes()
    Path("store/target").write_text("earlier")
    os.link("store/target", "held")
    refused(f"{line} -o {name}", "--force")
    run(f"{line} -o {name} --force")
    assert Path("store/target").read_bytes() == content
    assert Path("held").read_text() == "earlier"
    assert os.path.islink(name) and os.path.islink("links/second")
    assert os.listdir("store") == ["target"]


def test_a_loop_of_links_is_left_alone():
    os.symlink("loop.h5", "loop.h5")
    refused("simulate --units 1 -o loop.h5 --force", "loop.h5", "symbolic links", status=1)
    assert os.path.islink("loop.h5")


def test_an_append_behind_a_link():
    run("import -o store/fleet.h5", day_of_readings("store/1.csv", 1))
    os.symlink("store/fleet.h5", "link.h5")
    run("import --append link.h5", day_of_readings("2.csv", 2))
    assert os.path.islink("link.h5")
    assert days_in("store/fleet.h5") == 2


@pytest.mark.parametrize("linked", [False, True])
def test_the_nightly_script_keeps_yesterdays_fleet(linked):
    def night(*days, status=0):
        for day in days:
            day_of_readings(f"job/inbox/{day}.csv", day)
        program = {"FLEETFIT": os.path.abspath(PROGRAM)}
        run("job", lead=[ROOT / "configs/nightly.sh"], env=program, status=status)

    day_of_readings("job/tomorrow/prices.csv", 9)
    os.mkdir("store")
    links = ["fleet.h5", "model.h5"] if linked else []
    for name in links:
        os.symlink(f"../store/{name}", f"job/{name}")
    night(1, 2)
    assert not os.path.exists("job/previous-fleet.h5")
    fleet, model = (Path(f"job/{name}.h5").read_bytes() for name in ["fleet", "model"])

    Path("job/inbox/4.csv").write_text("nothing,useful\n1,2\n")
    night(3, status=2)
    night(4)
    assert Path("job/previous.h5").read_bytes() == model
    night()
    assert Path("job/previous-fleet.h5").read_bytes() == fleet
    assert days_in("job/fleet.h5") == 4

    night(5)
    assert (days_in("job/previous-fleet.h5"), days_in("job/fleet.h5")) == (4, 5)
    assert all(os.path.islink(f"job/{name}") for name in links)

    model = Path("job/model.h5").read_bytes()
    Path("job/tomorrow/prices.csv").write_text("late\n")
    night(6, status=2)
    day_of_readings("job/tomorrow/prices.csv", 9)
    night()
    assert Path("job/previous.h5").read_bytes() == model
