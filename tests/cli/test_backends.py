"""Whole fits on the CUDA back end against the CPU: through the stand-in, and on any GPU."""

import os
import resource
import signal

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
    what_if,
)

STANDIN = {"FLEETFIT_CUDA_MODULE": str(BUILD / "tests/standin.so")}
CHECKED = {"FLEETFIT_CUDA_MODULE": str(BUILD / "tests/standin-checked.so")}  # slow; finds races
THREAD = "--set run.gpu_kernel=thread"
INTERIOR = "--set solver.method=interior"
ON_CUDA = {
    "bisection": f"--kkt chain {THREAD}",  # and the thread kernel for what it leaves
    "default": "--kkt chain",  # bisection, and the on-chip kernel for what it leaves
    "thread": f"--kkt chain {INTERIOR} {THREAD}",
    "on-chip": f"--kkt chain {INTERIOR}",
    "dense": "--kkt dense",
}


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


@pytest.fixture
def checked(env):
    return CHECKED if env else env


def assert_agree(cpu, cuda, solver="thread"):
    """The on-chip kernel rounds otherwise, so a fit may stop at another point of the same valley,
    and a rare one in another. Its parameters are held to four digits, or a tenth of their
    intervals."""
    assert (cpu["backend"], cuda["backend"]) == ("cpu", "cuda")
    compared = 0
    for name in (name[9:] for name in cpu if name.startswith("evidence/")):
        low, high = cpu[f"interval/{name}"].T
        evidence = cpu[f"evidence/{name}"]
        identified = (evidence == 1) | ((evidence == 8) & (high - low < abs(high + low)))
        ours, theirs = (model[f"parameter/{name}"][identified] for model in (cpu, cuda))
        if solver in ("on-chip", "default"):
            near = abs(theirs - ours) <= 0.1 * (high - low)[identified] + 1e-4 * (1 + abs(ours))
            assert (~near).sum() <= 0.05 * len(near), name
        else:
            assert theirs == pytest.approx(ours, rel=1e-6, abs=1e-6), name
        compared += identified.sum()
    assert compared >= len(cpu["unit/name"])


@pytest.mark.parametrize("solver", ["bisection", "default", "on-chip", "dense"])
@pytest.mark.parametrize(
    ("name", "kind"),
    [("paper-quadratic", "quadratic"), ("paper-soc", "soc"), ("queensland", "plant")],
)
def test_case_studies(env, name, kind, solver):
    options, path = f"--model {kind} {ON_CUDA[solver]}", data(f"{name}.h5")
    if solver == "dense" and not os.environ.get("FLEETFIT_TEST_FULL"):
        # In full these take many minutes through the stand-in.
        path = save("part.h5", pick(load(path), [0]))
        options += " --set train.starts=1" + " --set train.max_windows=5" * (kind == "plant")
    cuda = fit(f"{options} --backend cuda", path, env=env)
    assert_agree(fit(f"{options} --backend cpu", path), cuda, solver)


@pytest.mark.parametrize("solver", ON_CUDA)
def test_hard_cases(checked, solver):
    check_hard_cases(f"--backend cuda {ON_CUDA[solver]}", checked)


@pytest.mark.parametrize("solver", ["default", "on-chip", "thread"])
@pytest.mark.parametrize("exclusive", [0, 1])
def test_real_five_minute_days(checked, solver, exclusive):
    """Each complete day has a unit of its own. Exclusive units are slow, and get one in eight."""
    run("import -o prices.h5 --step 5min", data("csv/south-australia.csv"))
    prices = load("prices.h5")["window/price"]
    prices = prices[np.isfinite(prices).all(axis=1)][:: 1 + 7 * exclusive]
    days = len(prices)
    fleet = simulate(f"--units {days} --windows 1 --steps 288 --backend cpu")
    fleet["window/price"] = prices
    save("fleet.h5", fleet)
    assert fleet["window/price"].min() < 0
    save("truth.h5", {**what_if(fleet), "parameter/exclusive": np.full(days, exclusive)})
    costs = []
    for backend in ("cpu", "cuda"):
        line = f"predict truth.h5 fleet.h5 -o {backend}.h5 --backend {backend} {ON_CUDA[solver]}"
        run(line, env=checked)
        p, d, e = (load(f"{backend}.h5")[f"window/{x}"] for x in ("charge", "discharge", "energy"))
        true = {k[6:]: v[:, None] for k, v in fleet.items() if k.startswith("truth/")}
        stored = np.cumsum(true["efficiency"] * p - d / true["efficiency"], axis=1) / 12
        assert np.abs(stored - e).max() <= 1e-7
        assert np.min([e - true["energy_min"], true["energy_max"] - e, p, d]) >= -1e-7
        assert not exclusive or np.minimum(p, d).max() <= 1e-6
        wear = d * (true["discharge_cost"] + true["discharge_curvature"] * d)
        costs.append((fleet["window/price"] * (p - d) + wear).sum(1))
    turnover = np.abs(fleet["window/price"] * true["power_max"]).sum(1)
    # Of two sets of directions that earn nearly the same, either may be chosen.
    assert np.max(np.abs(costs[1] - costs[0]) / turnover) <= (1e-3 if exclusive else 1e-8)


@pytest.mark.parametrize(
    ("fleet", "options"),
    [
        ("--steps 6 --windows 8", "--model plant"),
        ("--steps 6 --windows 8", f"--model plant {INTERIOR}"),
        ("--steps 12 --windows 6", "--model expected"),
        ("--steps 288 --windows 1", "--model plant --set train.max_steps=2"),
        ("--steps 6 --windows 8", "--model plant --set train.optimizer=adam"),
        ("--steps 6 --windows 8", "--model icnn"),
    ],
    ids=["thread-groups", "interior", "expected", "panels", "adam", "icnn"],
)
def test_training_has_no_race(checked, fleet, options):
    simulate(f"--units 2 {fleet} --model plant --noise 0.02 --backend cpu")
    quick = "--set train.starts=1 --set train.max_steps=8 --set train.batch_windows=3"
    options = f"{quick} {options}" + " --set train.intervals=false" * ("288" in fleet)
    cuda = fit(f"{options} --backend cuda", env=checked)["metric/train_mse"]
    assert cuda == pytest.approx(fit(f"{options} --backend cpu")["metric/train_mse"], rel=1e-3)


def test_on_chip_fits_agree_with_the_cpu_and_not_on_their_batch(env):
    simulate("--units 150 --windows 20 --steps 8 --noise 0.01 --backend cpu")
    options = "--model quadratic --set train.starts=2"
    cuda = fit(f"{options} --backend cuda", env=env)
    assert_agree(fit(f"{options} --backend cpu"), cuda, "on-chip")
    some = save("some.h5", pick(load("fleet.h5"), [7, 3, 40]))
    alone = fit(f"{options} --backend cuda --set run.batch_units=2", some, env=env)
    assert_same({name: cuda[name] for name in alone}, alone, [7, 3, 40])


def test_2000_units_in_uneven_batches(env):
    simulate("--units 2000 --windows 7 --steps 12 --noise 0.01 --backend cpu")
    options = f"--model quadratic --set train.starts=2 --set run.batch_units=777 {THREAD}"
    cuda = fit(f"{options} --backend cuda", env={**env, "STANDIN_MEMORY": "150000000"})
    assert_agree(fit(f"{options} --backend cpu"), cuda)


@pytest.mark.parametrize("kind", ["auto", "icnn", "icnn-window --set train.max_steps=10"])
def test_other_models(env, kind):
    simulate("--units 3 --windows 8 --steps 6 --model plant --noise 0.02 --backend cpu")
    cpu = fit(f"--backend cpu --model {kind}")
    cuda = fit(f"--backend cuda --model {kind} {THREAD}", env=env)
    assert cuda["metric/train_mse"] == pytest.approx(cpu["metric/train_mse"], rel=1e-5)
    run("predict model.h5 fleet.h5 -o forecast.h5 --backend cuda", env=env)
    assert np.isfinite(load("forecast.h5")["window/energy_value"]).all()


def test_standin_short_of_memory_shrinks_its_batches(standin):
    simulate("--units 40 --windows 5 --steps 8 --noise 0.01")
    options = f"--model quadratic --backend cuda {THREAD}"
    expected = fit(options, env=standin)
    assert_same(expected, fit(options, env={**standin, "STANDIN_MEMORY": "400000"}))
    for call in range(3, 76, 2):  # the first ones are those of the check against the CPU
        assert_same(expected, fit(options, env={**standin, "STANDIN_FAIL_ALLOC": str(call)}))


def test_standin_failures_end_the_run_with_their_cause(standin):
    simulate("--units 4 --windows 5 --steps 8")
    line = "fit fleet.h5 -o out.h5 --backend cuda --force"
    for solver, call in (("chain", 1), ("chain", 5), ("chain", 9), ("chain", 15), ("dense", 48)):
        env = {**standin, "STANDIN_FAIL_LAUNCH": str(call)}
        refused(f"{line} --kkt {solver}", "injected launch failure", status=1, env=env)
    refused(line, "no driver", status=1, env={**standin, "STANDIN_DEVICES": "0"})
    refused(line + " --device 1", "there is no GPU 1", status=1, env=standin)
    assert "device 1" in run(line + " --device 1", env={**standin, "STANDIN_DEVICES": "2"}).stderr


def test_standin_with_wrong_answers_is_refused_at_first_use(standin):
    simulate("--units 1 --windows 5 --steps 8")
    line, env = "fit fleet.h5 -o out.h5 --backend cuda", {**standin, "STANDIN_BAD_SHUFFLES": "1"}
    refused(line, "fails its check", "and the CPU's is", "run.gpu_kernel=thread", status=1, env=env)
    run(f"{line} {THREAD}", env=env)
    line, env = f"{line} --force", {**standin, "STANDIN_BAD_BISECTION": "1"}
    refused(line, "the bisection kernel's", "solver.method=interior", status=1, env=env)
    run(f"{line} {INTERIOR}", env=env)


def test_standin_finds_the_race_when_the_real_kernel_loses_its_barriers(standin):
    simulate("--units 1 --windows 5 --steps 8")
    line, env = "fit fleet.h5 -o out.h5 --backend cuda", {**CHECKED, "STANDIN_NO_BARRIERS": "1"}
    refused(line, "shared memory", status=-signal.SIGABRT, env=env, preexec_fn=dump_no_core)


def dump_no_core():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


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
