"""The two promises: what was written against a release, and by it, keeps working."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import BUILD, ROOT, fit, load, run

MODELS = ["quadratic", "soc", "plant", "icnn", "icnn-window", "auto", "general"]
RELEASES = sorted((ROOT / "tests/release").glob("[0-9]*"))
WITH_PLANTS = [path for path in RELEASES if path.name != "0.1.0"]
TEXT_COLUMNS = ("unit", "time", "status", "assessment", "windows", "energy_source")
BANDS = ("window/power_low", "window/power_high", "window/power_sd")
LIBRARY = BUILD / "libfleetfit.so.0"


def pytest_generate_tests(metafunc):
    """Each test runs for every release, or for those that stored plants if it asks for them."""
    releases = WITH_PLANTS if "plants" in metafunc.fixturenames else RELEASES
    metafunc.parametrize("release", releases, indirect=True, ids=lambda path: path.name)


@pytest.fixture(autouse=True)
def release(request, own_directory):
    shutil.copytree(request.param, ".", dirs_exist_ok=True)


@pytest.fixture
def plants(release):
    return load("plants.h5")


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def datasets(content):
    names = [name for name in content if "/" in name]
    assert names
    return names


def check_export(stem):
    then, now = rows(Path(f"{stem}.csv").read_text()), rows(run(f"export {stem}.h5").stdout)
    assert [{name: row[name] for name in then[0]} for row in now] == then


def check_bands(model, fleet, before, again, same_solver):
    """Knots that are tied with a forecast are pooled, where the release's rounding chose among
    them. Both bands lie within the range of those knots' quantiles. No other band may move."""
    tables = np.repeat(model["error/band"], fleet["unit/windows"], axis=0)
    power = before["window/discharge"] - before["window/charge"]
    available = np.broadcast_to(fleet.get("window/available", 1.0), power.shape)
    room = np.zeros((*power.shape, len(BANDS)))
    for window, step in np.argwhere(available > 0):
        table, share = tables[window], available[window, step]
        time_weight, knots, quantiles = table[0], table[1:9], table[9:97].reshape(8, 11)
        tied = abs(knots - power[window, step] / share) <= 1e-7 * abs(quantiles).max()
        if tied.any():
            spread = share * (1 - time_weight) * np.ptp(quantiles[tied], axis=0)
            room[window, step] = spread[3], spread[7], spread.max()
    if not same_solver:  # A steep table magnifies the release's own error in the forecast.
        room += 1e-4 * (before["window/power_high"] - before["window/power_low"])[..., None]
    for k, name in enumerate(BANDS):
        old, new = before.pop(name), again.pop(name)
        nearest = np.clip(new, old - room[..., k], old + room[..., k])
        np.testing.assert_allclose(new, nearest, rtol=1e-5, atol=1e-5, err_msg=name)
        np.testing.assert_array_equal(np.isnan(new), np.isnan(old), err_msg=name)


def check_forecast(kind, fleet, method):
    run(f"predict {kind}.h5 {fleet} -o again.h5 --force --set solver.method={method}")
    before, again = load(f"{kind}-forecast.h5"), load("again.h5")
    if kind != "general":
        # A unit that rests at a limit has a range of energy values, and a solver gives any of them.
        acts = before["window/charge"] + before["window/discharge"] > 1e-4
        assert acts.any()
        for forecast in (before, again):
            forecast["window/energy_value"] = forecast["window/energy_value"][acts]
    model = load(f"{kind}.h5")
    if "error/band" in model:
        check_bands(model, load(fleet), before, again, method == "interior")
    for name in (name for name in before if name.startswith("window/")):
        np.testing.assert_allclose(again[name], before[name], rtol=1e-5, atol=1e-5, err_msg=name)


def check_model(kind, fleet):
    check_export(kind)
    for method in ("interior", "auto"):
        check_forecast(kind, fleet, method)
    run(f"report {kind}.h5 {fleet} -o report.html")
    run(f"fit {fleet} -o warm.h5 --model {kind} --start-from {kind}.h5 --set train.max_steps=2")


@pytest.mark.parametrize("kind", MODELS)
def test_a_model_opens_whole_and_forecasts_as_it_did(kind):
    check_model(kind, "loads.h5" if kind == "general" else "fleet.h5")


def test_a_model_of_plants_keeps_its_bands_and_outages(plants):
    model, forecast = load("expected.h5"), load("expected-forecast.h5")
    assert (model["unit/model"] == "expected").all()
    assert (model["metric/outage_windows"] > 0).all()
    assert (forecast["window/power_high"] > forecast["window/power_low"]).mean() > 0.9
    check_model("expected", "plants.h5")
    assert "alder: out from" in run("info expected.h5").stdout


def test_a_grown_fleet_opens_whole_and_grows_again(plants):
    check_export("grown")
    run("import piece-2.csv --append grown.h5 --keep 7d --timezone Europe/Berlin")
    then, now = load("grown-again.h5"), load("grown.h5")
    assert {"window/available", "window/energy", "window/steps"} <= set(then)
    for name in datasets(then):
        np.testing.assert_array_equal(now[name], then[name], err_msg=name)


def stored_commands(*commands):
    """The name of each stored table of those commands, its command, and its rows then and now."""
    lines = [line.split(" ", 1) for line in Path("commands.txt").read_text().splitlines()]
    chosen = [(name, line) for name, line in lines if line.split()[0] in commands]
    assert chosen
    for name, line in chosen:
        then, now = rows(Path(f"{name}.csv").read_text()), rows(run(line).stdout)
        assert len(now) == len(then) > 0
        assert set(then[0]) <= set(now[0])
        yield name, line, then, now


def numbers(table, column):
    return np.array([float(row[column] or "nan") for row in table])


@pytest.mark.parametrize("command", ["predict", "export", "screen", "clear"])
def test_a_command_prints_what_it_did(plants, command):
    for name, _, then, now in stored_commands(command):
        for column in then[0]:
            if column in TEXT_COLUMNS:
                assert [r[column] for r in now] == [r[column] for r in then], (name, column)
            else:
                new, old = numbers(now, column), numbers(then, column)
                np.testing.assert_allclose(new, old, 1e-4, 1e-4, err_msg=f"{name}: {column}")


def test_a_tariff_does_as_well_as_it_did(plants):
    """The search is local, so other prices may serve as well."""
    target = rows(Path("target.csv").read_text())

    def score(line, table):
        if "--goal peak" in line:
            return np.max(numbers(target, "load") - numbers(table, "power"))
        return np.linalg.norm(numbers(target, "power") - numbers(table, "power"))

    for name, line, then, now in stored_commands("tariff"):
        assert [row["time"] for row in now] == [row["time"] for row in then]
        assert 10 <= numbers(now, "price").min() <= numbers(now, "price").max() <= 120
        assert score(line, now) <= 1.01 * score(line, then), name


@pytest.mark.parametrize("name", ["fleet.h5", "auto-forecast.h5"])
def test_a_fleet_and_a_forecast_open_whole(name):
    stored, table = load(name), rows(run(f"export {name}").stdout)
    series = [key for key in stored if key.startswith("window/") and stored[key].ndim == 2]
    series = [key for key in series if key != "window/power_sd"]  # which only --total reads
    assert len(series) >= 3
    for key in series:
        assert [float(row[key[7:]]) for row in table] == list(stored[key].ravel())


def test_configs_are_read():
    model = fit("--config config.ini")
    assert (model["seed"], model["unit/model"][0]) == (3, "quadratic")
    Path("recorded.ini").write_text(load("soc.h5")["config"])
    again = fit("--config recorded.ini")["metric/train_mse"]
    assert (again <= 1.05 * load("soc.h5")["metric/train_mse"]).all()


def check_resuming(suffix, options):
    """Returns the model of the units that were saved."""
    expected, stopped = load(f"finished{suffix}.h5"), f"stopped{suffix}.h5"
    saved = sum(int(path.stem.split("-")[1]) for path in Path(f"{stopped}.parts").iterdir())
    units = len(expected["unit/name"])
    assert 0 < saved < units
    done = run(f"fit slow{suffix}.h5 -o {stopped} --resume {options}")
    assert f"resuming: {saved} of {units}" in done.stderr
    if "--shard" in options:
        run(f"merge {stopped}")
    model = load(stopped)
    for name in datasets(expected):
        np.testing.assert_array_equal(model[name][:saved], expected[name][:saved], err_msg=name)
    assert (model["unit/status"] == "ok").all()
    return {name: model[name][:saved] for name in datasets(expected)}


@pytest.mark.parametrize("shard", ["", "--shard 0/1"])
def test_a_checkpoint_resumes_and_keeps_its_units(shard):
    check_resuming("", f"--kkt dense {shard}")


@pytest.mark.parametrize("shard", ["", "--shard 0/1"])
def test_a_checkpoint_of_plants_resumes_and_keeps_its_units(plants, shard):
    """The copy of the fleet has a new date, so the saved hash of its series is checked too."""
    assert {"window/available", "window/energy", "window/steps"} <= set(load("slow-plants.h5"))
    assert "expected" in check_resuming("-plants", shard)["unit/model"]


def test_a_checkpoint_is_not_resumed_with_other_settings():
    command = "fit slow.h5 -o stopped.h5 --kkt dense --resume --set"
    assert "model.candidates was" in run(command, "model.candidates=soc", status=2).stderr


def test_every_flag_is_accepted():
    for command, flag in map(str.split, Path("flags.txt").read_text().splitlines()):
        # The unknown option after it ends the command, if the flag or its value has not.
        message = run(f"{command} {flag} 1 --unknown", status=2).stderr
        assert f"no option {flag};" not in message


def test_every_key_takes_its_default_and_its_choices():
    keys, parameters = Path("keys.txt").read_text().split("where PARAMETER is one of:")
    settings = []
    for key, default, meaning in re.findall(r"^(\S+) = (.*)\n(.*)", keys, re.M):
        choices = re.search(r": ([\w-]+(\|[\w-]+)+)$", meaning)
        settings += [f"{key}={x}" for x in [default, *(choices[1].split("|") if choices else [])]]
    for name in re.findall(r"^  (\w+)", parameters, re.M):
        settings += [f"{name}.{key}=1" for key in re.findall(r"^PARAMETER\.(\w+)", keys, re.M)]
    assert len(settings) > 200
    options = [word for setting in settings for word in ("--set", setting)]
    assert "usage: fleetfit fit" in run("fit", *options, status=2).stderr


def test_every_symbol_is_exported():
    exported = run("-D --defined-only", LIBRARY, lead=["nm"]).stdout.split()
    assert set(Path("symbols.txt").read_text().split()) <= set(exported)


def test_the_headers_keep_every_constant_member_and_prototype():
    """The release's declarations are made again beside today's, for the compiler to compare."""
    text = "".join(
        Path(f"include/fleetfit/{n}.h").read_text() for n in ("types", "fleetfit", "layer")
    )
    text = re.sub(r"/\*.*?\*/|^#[^\n]*", "", text, flags=re.S | re.M)
    lines = ["#include <fleetfit/layer.h>", "#define SAME(a, b) _Static_assert((a) == (b), #b);"]
    lines += re.findall(r"^FF_API [^;]*;", text, re.M)
    for body in re.findall(r"enum \w* ?\{(.*?)\}", text, re.S):
        lines.append(f"enum {{{body.replace('FF_', 'OLD_')}}};")
        lines += [f"SAME(OLD_{name}, FF_{name})" for name in re.findall(r"FF_(\w+)", body)]
    for name, body in re.findall(r"typedef struct (\w+) \{(.*?)\}", text, re.S):
        lines.append(f"struct old_{name} {{{body}}};")
        for member in re.findall(r"(\w+)(?:\[\d+\])?[,;]", re.sub(r"\)\([^)]*\)", "", body)):
            old, new = (f"__typeof__((({t} *)0)->{member})" for t in (f"struct old_{name}", name))
            lines.append(f"SAME(offsetof(struct old_{name}, {member}), offsetof({name}, {member}))")
            lines.append(f"SAME(1, __builtin_types_compatible_p({old}, {new}))")
        if name == "ff_error":  # the caller's to allocate, and it has no size
            lines.append(f"SAME(sizeof(struct old_{name}), sizeof({name}))")
    assert len(lines) > 250
    Path("compare.c").write_text("\n".join(lines))
    run(f"-fsyntax-only -Werror -I{ROOT}/include compare.c", lead=["cc"])


@pytest.mark.parametrize(
    ("program", "phrase"), [("fit_in_memory", "efficiency 0.92"), ("layer", "y = (0.700")]
)
def test_a_program_built_without_todays_headers_or_library_runs(program, phrase):
    """It is linked to a hollow library with the release's name and symbols."""
    if "libasan" in run("", LIBRARY, lead=["ldd"]).stdout:
        pytest.skip("a sanitised library needs a sanitised program")
    symbols = Path("symbols.txt").read_text().split()
    Path("hollow.c").write_text("".join(f"void {name}(void) {{}}" for name in symbols))
    run("-shared -fPIC hollow.c -Wl,-soname,libfleetfit.so.0 -o hollow.so", lead=["cc"])
    run(f"-Iinclude {program}.c ./hollow.so -lm -o old", lead=["cc"])
    assert phrase in run("", lead=["./old"], env={"LD_LIBRARY_PATH": str(BUILD)}).stdout
