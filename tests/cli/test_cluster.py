"""Checkpoints, signals, shards and MPI. FLEETFIT_TEST_KILLS sets how often a run is killed."""

import json
import os
import random
import resource
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from support import (
    BUILD,
    PROGRAM,
    assert_same,
    fit,
    load,
    pick,
    refused,
    run,
    save,
    simulate,
    what_if,
)

FIT = "fit fleet.h5 -o out.h5 --model quadratic --set run.batch_units=25"
KILLS = int(os.environ.get("FLEETFIT_TEST_KILLS", "8"))


@pytest.fixture
def expected():
    simulate("--units 600 --noise 0.01")
    return fit("--model quadratic")


def parts():
    return sorted(Path("out.h5.parts").glob("*.part"))


def start(options="", lead=(PROGRAM,), until=2):
    """A running fit that has saved some parts."""
    process = subprocess.Popen([*lead, *FIT.split(), *options.split()], stderr=subprocess.PIPE)
    while len(parts()) < until:
        assert process.poll() is None
        time.sleep(0.002)
    return process


def interrupt(number=signal.SIGTERM):
    process = start()
    process.send_signal(number)
    assert b"--resume" in process.communicate(timeout=30)[1]
    assert process.returncode == 75


def mpi(ranks):
    if not (BUILD / "fleetfit-mpi").exists():
        pytest.skip("built without MPI")
    local = "--mca btl self,vader --mca oob_tcp_if_include lo --bind-to none"
    options = f"mpirun --allow-run-as-root --oversubscribe {local} -n {ranks}"
    return [*options.split(), str(BUILD / "fleetfit-mpi")]


def test_kills_at_random_moments_change_nothing():
    simulate(f"--units {400 * KILLS} --noise 0.01")
    began = time.monotonic()
    expected = fit("--model quadratic")
    share, moments, killed = (time.monotonic() - began) / KILLS, random.Random(0), 0
    for _ in range(KILLS):
        process = start("--resume", until=0)
        time.sleep(moments.uniform(0, 1.5 * share))
        process.kill()
        process.communicate()
        killed += process.returncode == -signal.SIGKILL
    run(FIT + " --resume")
    assert killed >= KILLS // 2
    assert_same(expected, load("out.h5"))
    assert sorted(os.listdir()) == ["fleet.h5", "model.h5", "out.h5"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_a_signal_saves_and_a_damaged_part_is_redone(expected, number):
    interrupt(number)
    damaged = bytearray(parts()[0].read_bytes())
    damaged[-100] ^= 1
    parts()[0].write_bytes(damaged)
    done = run(FIT + " --resume --log-json")
    events = [json.loads(line) for line in (done.stderr + done.stdout).splitlines()]
    assert any("damaged" in event.get("message", "") for event in events)
    assert (events[-1]["event"], events[-1]["units"]) == ("summary", 600)
    assert events[-1]["resumed"] >= 25
    assert_same(expected, load("out.h5"))


def test_parts_of_another_run_are_refused_and_kept(expected):
    interrupt()
    before = parts()
    refused(FIT, "--resume", "--force")
    refused(FIT + " --resume --seed 1", "run.seed")
    refused(FIT + " --resume --set train.starts=2", "train.starts")
    with open("fleet.h5", "r+b") as file:
        file.seek(os.path.getsize("fleet.h5") // 2)
        file.write(b"changed!")
    refused(FIT + " --resume", "input")
    assert parts() == before


def test_a_second_run_on_one_output_is_turned_away(expected):
    first = start()
    first.send_signal(signal.SIGSTOP)
    try:
        refused(FIT + " --force", "another run")
    finally:
        first.send_signal(signal.SIGCONT)
    first.communicate()
    assert_same(expected, load("out.h5"))


@pytest.mark.parametrize("limit", [1000, 8000, 100000])
def test_a_full_disk_harms_nothing(expected, limit):
    """A limit on file size fails the first probe, a part, or the model file."""

    def fill_up():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    Path("out.h5").write_text("earlier")
    refused(FIT + " --force", "cannot write", "free some", status=1, preexec_fn=fill_up)
    assert Path("out.h5").read_text() == "earlier"
    run(FIT + " --force --resume")
    assert_same(expected, load("out.h5"))


def test_an_unwritable_output_is_found_before_training(expected):
    assert "units" not in refused("fit fleet.h5 -o absent/out.h5", "cannot write", status=1)


def test_shards_merge_and_a_missing_one_is_named(expected):
    for shard in (3, 0):
        run(f"{FIT} --shard {shard}/4")
    refused("merge out.h5", "shards 1,2 of 4")
    for shard in (1, 2):
        run(f"{FIT} --shard {shard}/4")
    run("merge out.h5")
    assert_same(expected, load("out.h5"))


def test_any_number_of_ranks_agrees(expected):
    for ranks in (1, 2, 3, 4):
        assert run(FIT + " --force", lead=mpi(ranks)).stdout.count("600 of 600") == 1
        assert_same(expected, load("out.h5"))


def test_ranks_resume_what_one_process_began(expected):
    interrupt()
    assert "resuming" in run(FIT + " --resume", lead=mpi(3)).stderr
    assert_same(expected, load("out.h5"))


def test_a_failing_rank_ends_the_job_with_one_message(expected):
    ranks = [*mpi(1), *FIT.split(), ":", "-n", "1", str(BUILD / "fleetfit-mpi")]
    message = refused("fit absent.h5 -o out.h5", "rank 1: absent.h5", lead=ranks)
    assert message.count("fleetfit: ") == 1


def test_a_refit_starts_from_the_last_by_name():
    fleet = simulate("--units 60 --noise 0.01")
    run("fit -o last.h5 --model quadratic", save("old.h5", pick(fleet, np.arange(50)[::-1])))
    cold, warm = fit("--model quadratic"), fit("--model quadratic --start-from last.h5")
    assert warm["metric/evaluations"][:50].sum() < 0.5 * cold["metric/evaluations"][:50].sum()
    assert warm["metric/train_mse"] == pytest.approx(cold["metric/train_mse"], rel=0.01)
    assert_same(cold, {k: v[50:] for k, v in warm.items() if "/" in k}, slice(50, None))


def test_threads_follow_the_allocation():
    assert ", 1 thread;" in run("info", env={"SLURM_CPUS_PER_TASK": "1"}).stdout
    one = {min(os.sched_getaffinity(0))}
    assert ", 1 thread;" in run("info", preexec_fn=lambda: os.sched_setaffinity(0, one)).stdout


def test_256_threads_work_on_every_command():
    simulate("--units 600 --windows 2 --steps 6 --threads 256 --kkt dense")
    expected = fit("--model quadratic --kkt dense --set train.starts=1 --set train.max_steps=2")
    options = "--kkt dense --threads 256"
    many = fit(f"--model quadratic {options} --set train.starts=1 --set train.max_steps=2")
    assert_same(expected, many)
    run(f"report model.h5 fleet.h5 -o report.html {options}")
    save("truth.h5", what_if(simulate("--units 600 --windows 2")))
    run(f"predict truth.h5 fleet.h5 -o forecast.h5 {options}")
