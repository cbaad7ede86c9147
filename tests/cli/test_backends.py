"""Whole fits on the CUDA back end against the CPU: through the stand-in, and on any GPU."""

import os

import numpy as np
import pytest
from support import (
    BUILD,
    assert_same,
    check_hard_cases,
    data,
    fit,
    load,
    pick,
    refused,
    run,
    save,
    simulate,
)

STANDIN = {"FLEETFIT_CUDA_MODULE": str(BUILD / "tests/standin.so")}


@pytest.fixture
def standin():
    if not (BUILD / "tests/standin.so").exists():
        pytest.skip("the stand-in needs the CUDA toolkit's headers")
    return STANDIN


@pytest.fixture(params=["standin", "gpu"])
def env(request):
    if request.param == "standin":
        return request.getfixturevalue("standin")
    if "no usable GPU" in run("info").stdout:
        assert not os.environ.get("FLEETFIT_TEST_NEEDS_GPU"), "there is no usable GPU"
        pytest.skip("there is no GPU")
    return {}


def assert_agree(cpu, cuda):
    assert (cpu["backend"], cuda["backend"]) == ("cpu", "cuda")
    compared = 0
    for name in (name[9:] for name in cpu if name.startswith("evidence/")):
        low, high = cpu[f"interval/{name}"].T
        evidence = cpu[f"evidence/{name}"]
        identified = (evidence == 1) | ((evidence == 8) & (high - low < abs(high + low)))
        ours, theirs = (model[f"parameter/{name}"][identified] for model in (cpu, cuda))
        assert theirs == pytest.approx(ours, rel=1e-6, abs=1e-6), name
        compared += identified.sum()
    assert compared >= len(cpu["unit/name"])


@pytest.mark.parametrize("solver", ["chain", "dense"])
@pytest.mark.parametrize(
    ("name", "kind"),
    [("paper-quadratic", "quadratic"), ("paper-soc", "soc"), ("queensland", "plant")],
)
def test_case_studies(env, name, kind, solver):
    options, path = f"--model {kind} --kkt {solver}", data(f"{name}.h5")
    if solver == "dense" and not os.environ.get("FLEETFIT_TEST_FULL"):
        # In full these take many minutes through the stand-in.
        path = save("part.h5", pick(load(path), [0]))
        options += " --set train.starts=1" + " --set train.max_windows=5" * (kind == "plant")
    cuda = fit(f"{options} --backend cuda", path, env=env)
    assert_agree(fit(f"{options} --backend cpu", path), cuda)


@pytest.mark.parametrize("solver", ["chain", "dense"])
def test_hard_cases(env, solver):
    check_hard_cases(f"--backend cuda --kkt {solver}", env)


def test_2000_units_in_uneven_batches(env):
    simulate("--units 2000 --windows 7 --steps 12 --noise 0.01 --backend cpu")
    options = "--model quadratic --set train.starts=2 --set run.batch_units=777"
    cuda = fit(f"{options} --backend cuda", env={**env, "STANDIN_MEMORY": "150000000"})
    assert_agree(fit(f"{options} --backend cpu"), cuda)


@pytest.mark.parametrize("kind", ["auto", "icnn", "icnn-window --set train.max_steps=10"])
def test_other_models(env, kind):
    simulate("--units 3 --windows 8 --steps 6 --model plant --noise 0.02 --backend cpu")
    cpu = fit(f"--backend cpu --model {kind}")
    cuda = fit(f"--backend cuda --model {kind}", env=env)
    assert cuda["metric/train_mse"] == pytest.approx(cpu["metric/train_mse"], rel=1e-5)
    run("predict model.h5 fleet.h5 -o forecast.h5 --backend cuda", env=env)
    assert np.isfinite(load("forecast.h5")["window/energy_value"]).all()


def test_standin_short_of_memory_shrinks_its_batches(standin):
    simulate("--units 40 --windows 5 --steps 8 --noise 0.01")
    options = "--model quadratic --backend cuda"
    expected = fit(options, env=standin)
    assert_same(expected, fit(options, env={**standin, "STANDIN_MEMORY": "400000"}))
    for call in range(3, 34, 2):
        assert_same(expected, fit(options, env={**standin, "STANDIN_FAIL_ALLOC": str(call)}))


def test_standin_failures_end_the_run_with_their_cause(standin):
    simulate("--units 4 --windows 5 --steps 8")
    line = "fit fleet.h5 -o out.h5 --backend cuda --force"
    for solver, call in (("chain", 1), ("chain", 7), ("dense", 40)):
        env = {**standin, "STANDIN_FAIL_LAUNCH": str(call)}
        refused(f"{line} --kkt {solver}", "injected launch failure", status=1, env=env)
    refused(line, "no driver", status=1, env={**standin, "STANDIN_DEVICES": "0"})
    refused(line + " --device 1", "there is no GPU 1", status=1, env=standin)
    assert "device 1" in run(line + " --device 1", env={**standin, "STANDIN_DEVICES": "2"}).stderr


def test_standin_is_never_chosen_and_a_cpu_run_loads_no_cuda(standin):
    simulate("--units 1")
    assert "stand-in" not in run("fit fleet.h5 -o auto.h5", env=standin).stderr
    loaded = run("fit fleet.h5 -o cpu.h5 --backend cpu", env={"LD_DEBUG": "files"}).stderr
    assert "libhdf5" in loaded
    assert not any(name in loaded for name in ("libcuda", "libcublas", "libcusolver", "-cuda.so"))


def test_standin_without_pinned_memory_uses_ordinary_memory(standin):
    simulate("--units 6 --windows 5 --steps 8 --noise 0.01")
    options = "--model quadratic --backend cuda"
    assert_same(fit(options, env=standin), fit(options, env={**standin, "STANDIN_PINNED": "64"}))


def test_standin_of_another_architecture_is_refused_when_opened(standin):
    env = {**standin, "STANDIN_FOREIGN": "1"}
    assert "CMAKE_CUDA_ARCHITECTURES=80" in run("info", env=env).stdout


def test_standin_skips_are_failures_where_a_gpu_is_needed(standin):
    env = {**standin, "STANDIN_DEVICES": "0", "FLEETFIT_TEST_BACKEND": "cuda"}
    suite = [BUILD / "test_chain"]
    run("", lead=suite, env=env, status=77)
    run("", lead=suite, env={**env, "FLEETFIT_TEST_NEEDS_GPU": "1"}, status=1)
