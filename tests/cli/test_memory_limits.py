"""Under `ulimit -v`, a command gives its usual result, or fails at once and names the cure.
FLEETFIT_TEST_LIMITS lists other limits to try, in MB."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support import BUILD, PROGRAM, ROOT, assert_same, load, run

LIMITS = [int(mb) for mb in os.environ.get("FLEETFIT_TEST_LIMITS", "100 200 300 450 2000").split()]
ENOUGH_FOR_OPENBLAS = 300
MANY_CORES = {"OMP_NUM_THREADS": "48"}

PLAIN = [
    "--version",
    "info",
    "info model.h5",
    "import history.csv -o out.h5 --timezone Europe/Paris",
    "simulate -o out.h5 --units 3000 --threads 48",
    "fit fleet.h5 -o out.h5 --threads 48",
    "fit small.h5 -o out.h5 --model icnn --set train.max_steps=3 --set train.starts=1",
    "predict model.h5 tomorrow.csv -o -",
    "predict truth.h5 large.h5 -o out.h5",
    "export model.h5",
    "export fleet.h5",
    "report model.h5 fleet.h5 -o out.html",
    "merge out.h5",
    "screen model.h5 fleet.h5",
]
WITH_OPENBLAS = [
    "fit small.h5 -o out.h5 --model quadratic --kkt dense --threads 48",
    "fit small.h5 -o out.h5 --model icnn-window --set train.max_steps=2 --set train.starts=1",
    "tariff model.h5 load.csv --min 20 --max 150 --goal peak --blocks 3",
    "clear model.h5 market.csv",
    "bench --set bench.seconds=0 --threads 1",
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for table in (ROOT / "docs/examples").glob("*.csv"):
        shutil.copy(table, folder)
    for line in (
        "import history.csv -o fleet.h5 --timezone Europe/Paris",
        "fit fleet.h5 -o model.h5",
        "simulate -o small.h5 --units 2 --windows 3",
        "simulate -o large.h5 --units 300",
        "fit large.h5 -o truth.h5 --model quadratic",
        "fit small.h5 -o shards.h5 --shard 0/2",
        "fit small.h5 -o shards.h5 --shard 1/2",
    ):
        run(line, cwd=folder)
    return folder


def limited(line, limit, env=None, flag="-v", program=PROGRAM):
    return subprocess.run(
        ["sh", "-c", f'ulimit {flag} {limit} && exec "$0" {line}', program],
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
        env={**os.environ, **(env or {})},
    )


def attempt(inputs, line, limit, **options):
    """The finished process, and the result that must not depend on the limit."""
    for path in Path().glob("out.*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    if line.startswith("merge"):
        shutil.copytree(inputs / "shards.h5.parts", "out.h5.parts")
    done = limited(line, limit, **options)
    if Path("out.h5").exists():
        return done, load("out.h5")
    if Path("out.html").exists():
        return done, Path("out.html").read_text()
    return done, None if line == "info" or line.startswith("bench") else done.stdout


@pytest.mark.parametrize("line", PLAIN + WITH_OPENBLAS)
def test_a_command_works_or_names_the_cure(inputs, line):
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    free, expected = attempt(inputs, line, "unlimited")
    assert free.returncode == 0, free.stderr
    for mb in LIMITS:
        done, result = attempt(inputs, line, 1000 * mb)
        said = f"{mb} MB: status {done.returncode}: {done.stderr}"
        if done.returncode != 0:
            assert line in WITH_OPENBLAS and mb < ENOUGH_FOR_OPENBLAS, said
            assert done.returncode == 1, said
            assert re.search("out of memory.*(ulimit -v|ask for more)", said), said
        elif isinstance(expected, dict):
            assert_same(expected, result)
        else:
            assert result == expected, said


@pytest.mark.parametrize(
    "options",
    [{"env": MANY_CORES}, {"env": {"OMP_STACKSIZE": "1G"}}, {"flag": "-d"}],
    ids=["many cores", "large stacks", "data limit"],
)
def test_a_dense_fit_takes_the_threads_that_it_can_afford(inputs, options):
    line = f"fit {inputs}/small.h5 -o out.h5 --model quadratic --kkt dense --threads 48"
    done, _ = attempt(inputs, line, 900_000, **options)
    assert done.returncode == 0, done.stderr
    assert "under the memory limit" in done.stderr


@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_the_least_memory_is_not_called_damage(inputs, flag):
    def export(kib):
        return limited(f"export {inputs}/model.h5", kib, flag=flag)

    enough = next(kib for kib in range(1000, 200_000, 1000) if export(kib).returncode == 0)
    for kib in range(enough, max(enough - 8000, 1000), -200):
        done = export(kib)
        if done.returncode == 127:  # the system's loader gave up
            break
        named = done.returncode == 1 and "memory" in done.stderr
        assert done.returncode == 0 or named, (kib, done.returncode, done.stderr)


@pytest.mark.parametrize(("mb", "status"), [(150, 1), (400, 0)])
def test_the_dense_layer(mb, status):
    one_thread = {"OMP_NUM_THREADS": "1"}
    done = limited("", 1000 * mb, one_thread, program=BUILD / "example_layer")
    assert done.returncode == status
    assert ("out of memory for OpenBLAS" in done.stderr) == bool(status)


def test_an_import_sorts_on_disk_what_the_limit_has_no_room_for():
    with Path("meter.csv").open("w") as file:
        file.write("unit,time,price,power\n")
        for hour in range(28 * 24):
            stamp = f"2025-01-{1 + hour // 24:02} {hour % 24:02}:00"
            file.writelines(f"u{unit},{stamp},{hour % 37},{hour % 5 - 2}\n" for unit in range(1500))
    run("import meter.csv -o free.h5")
    for line in ("-o tight.h5", "--append tight.h5"):
        done = limited(f"import meter.csv {line}", 100_000)
        assert done.returncode == 0, done.stderr
    assert (load("tight.h5")["window/power"] == load("free.h5")["window/power"]).all()


def test_only_what_needs_openblas_loads_it(inputs):
    for solver, loads in (("chain", False), ("dense", True)):
        line = f"fit {inputs}/small.h5 -o {solver}.h5 --model quadratic --kkt {solver}"
        assert ("libopenblas" in run(line, env={"LD_DEBUG": "files"}).stderr) == loads


def test_cuda_is_not_loaded_into_too_little_memory():
    """The limit is checked before the module is opened, so a build need not have one."""
    done = limited("info", 2_000_000, {"FLEETFIT_CUDA_MODULE": str(BUILD / "fleetfit-cuda.so")})
    assert done.returncode == 0
    assert "ulimit -v" in done.stdout
