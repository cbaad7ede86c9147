"""The paper's experiments, with its published figures beside ours. Needs FLEETFIT_DATA."""

import argparse
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import baselines
import matplotlib.pyplot as plt
import numpy as np
from program import (
    ROOT,
    Array,
    Content,
    chosen_parts,
    data,
    fleetfit,
    hardware,
    load,
    read,
    save,
    select,
    table,
)

STUDIES = ("paper-quadratic", "paper-soc", "queensland")
ADAM, NETWORK = (f"--config {ROOT}/configs/paper-{name}.ini" for name in ("adam", "icnn"))
PUBLISHED = {
    "quadratic": (8.74e-5, 0.032, 0.042),
    "generic": (7.37e-4, 0.016, 0.053),
    "MLP": (0.018, 0.039, 0.096),
    "LSTM": (0.017, 0.039, 0.109),
    "price threshold": ("", "", 0.070),
}
MSE_GOALS = {("icnn", "paper-quadratic"): 1e-4}
NOISE_COLUMNS = "windows,noise,ours,seconds,Adam,seconds,KKT on SCIP,published Adam,published KKT"
Row = list[object]


def holdout(fleet: str | Path, options: str) -> tuple[float, float]:
    seconds = fleetfit(f"fit {fleet} -o model.h5 {options}").seconds
    return float(read("model.h5", "metric/holdout_mse").mean()), seconds


def dispatch(fleet: Content) -> Array:
    names = ["power"] if "window/power" in fleet else ["charge", "discharge"]
    return np.stack([fleet[f"window/{name}"] for name in names], axis=2)


def mse(forecast: Array, seen: Array) -> float:
    return float(np.nanmean(np.sum((forecast - seen) ** 2, axis=2)))


def baseline(kind: str, study: str) -> float:
    """On the study's own holdout windows, after training on up to 200 others."""
    fleet = load(data(study if study == "queensland" else f"{study}-long"))
    short, errors = load(data(study)), []
    for number in range(len(fleet["unit/name"])):
        unit, tested = (select(f, [number], slice(None)) for f in (fleet, short))
        held = tested["window/holdout"] != 0
        later, truth = tested["window/price"][held], dispatch(tested)[held]
        unseen = ~(unit["window/price"][:, None] == later).all(2).any(1)
        train = np.flatnonzero((unit["window/holdout"] == 0) & unseen)[:200]
        price, seen = unit["window/price"][train], dispatch(unit)[train]
        if kind == "price threshold":
            forecast = baselines.threshold(
                price,
                seen[..., 0],
                later,
                tested["window/initial_energy"][held],
                unit["step_hours"],
            )
        else:
            forecast = baselines.neural(kind, price, seen, later)
        errors.append(mse(forecast, truth))
    return float(np.mean(errors))


def studies(slow: bool) -> Iterator[Row]:
    for model in ("quadratic", "soc", "plant", "icnn", "auto"):
        yield [f"`{model}`", *(holdout(data(s), f"--model {model}")[0] for s in STUDIES)]
        if model != "auto":
            options = f"--model {model} {ADAM} --set train.starts={1 if model == 'icnn' else 3}"
            yield [f"`{model}`, Adam", *(holdout(data(s), options)[0] for s in STUDIES)]
    window = (
        holdout(data(s), NETWORK)[0] if slow or s == "paper-soc" else "not run" for s in STUDIES
    )
    yield ["`icnn-window`, Adam", *window]
    for name in ("quadratic", "generic"):
        yield [f"published: {name}", *PUBLISHED[name]]


def other_methods() -> Iterator[Row]:
    for kind in ("MLP", "LSTM", "price threshold"):
        yield [
            kind,
            *(baseline(kind, s) if PUBLISHED[kind][i] else "" for i, s in enumerate(STUDIES)),
        ]
        yield [f"published: {kind}", *PUBLISHED[kind]]


def goals() -> Iterator[Row]:
    for (model, study), goal in MSE_GOALS.items():
        error = holdout(data(study), f"--model {model}")[0]
        yield [f"`{model}`", study, error, goal, "met" if error <= goal else "not met"]


def parameters() -> Iterator[Row]:
    names = ("discharge_cost", "discharge_curvature", "energy_max", "energy_min", "efficiency")
    truth = [read(data(STUDIES[0]), f"truth/{name}") for name in names]
    for label, options in (
        ("`quadratic`", "--model quadratic"),
        ("`quadratic`, Adam", f"--model quadratic {ADAM}"),
        ("`icnn`", "--model icnn"),
    ):
        holdout(data(STUDIES[0]), options)
        groups = [
            "equivalent" if "icnn" in label and "discharge" in name else "parameter"
            for name in names
        ]
        found = [
            read("model.h5", f"{group}/{name}") for group, name in zip(groups, names, strict=True)
        ]
        yield [label, *np.abs(np.subtract(found, truth)).mean(1).tolist()]
    yield ["published: quadratic", 0.39, 0.20, 0.007, 0.004, 0.007]
    yield ["published: generic", 3.25, 3.70, 0.021, 0.037, 0.022]


def size_and_noise(limit: float) -> Iterator[Row]:
    """On the unit of the paper's Table I, with its rating known and its holdout left clean."""
    cases: list[tuple[int, float, float, object]] = [
        (1, 0, 4.4e-4, 48.4e-4),
        (5, 0, 1.8e-4, 210.2e-4),
        (20, 0, 3.6e-5, "none"),
        (1, 0.001, 4.5e-4, 87.8e-4),
        (1, 0.05, 4.8e-4, 192.1e-4),
    ]
    for count, noise, *published in cases:
        unit = select(load(data(STUDIES[0])), [3], slice(10 + count))
        train, random = unit["window/holdout"] == 0, np.random.default_rng(0)
        for name in ("window/charge", "window/discharge"):
            unit[name][train] += random.normal(0, noise, unit[name][train].shape)
        options = "--model quadratic --set power_max.fixed=0.5"
        ours, adam = (holdout(save("unit.h5", unit), f"{options} {more}") for more in ("", ADAM))
        theta, kkt = (
            baselines.single_level(unit["window/price"][train], dispatch(unit)[train], limit),
            None,
        )
        if theta:
            save(
                "kkt.h5",
                {"unit/name": unit["unit/name"]}
                | {f"parameter/{k}": [v] for k, v in theta.items()},
            )
            fleetfit("predict kkt.h5 unit.h5 -o forecast.h5")
            kkt = mse(dispatch(load("forecast.h5"))[~train], dispatch(unit)[~train])
        yield [count, noise, *ours, *adam, kkt or "none", *published]


def curves(path: Path) -> None:
    """Each point of a loss curve is a run that was cut off after so many steps."""
    figure, (loss, rounds) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
    lengths = {
        "Adam": (1, 3, 10, 30, 100, 300, 1000, 2000),
        "Levenberg-Marquardt": (1, 2, 3, 5, 10, 40),
    }
    for label, counts in lengths.items():
        points = []
        for count in counts:
            options = f"--model quadratic --set train.starts=1 --set train.max_steps={count}"
            options += " --set train.intervals=false"
            holdout(data(STUDIES[0]), f"{options} {ADAM * (label == 'Adam')}")
            points.append(
                [np.median(read("model.h5", f"metric/{m}")) for m in ("evaluations", "train_mse")]
            )
        loss.loglog(*np.transpose(points), "-o", label=label)
    loss.set(xlabel="evaluations", ylabel="median training MSE", title="Loss on the quadratic sets")
    for study in STUDIES:
        holdout(data(study), "--model icnn")
        limits, unsolved = range(1, 11), []
        for limit in limits:
            fleetfit(
                f"predict model.h5 {data(study)} -o forecast.h5 --set solver.max_rounds={limit}",
                partial=True,
            )
            unsolved.append(np.mean(read("forecast.h5", "window/status") != 0))
        rounds.plot(limits, unsolved, "-o", label=study)
    rounds.set(
        xlabel="convex rounds",
        ylabel="share of windows not converged",
        title="icnn, from a cold start",
    )
    for axis in (loss, rounds):
        axis.legend(frameon=False)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scip-seconds", type=float, default=30, help="time limit of each KKT model"
    )
    parser.add_argument("--slow", action="store_true", help="also icnn-window at 24 and 80 steps")
    parser.add_argument(
        "--plot", type=lambda name: Path(name).resolve(), help="also draw this PNG file"
    )
    options = chosen_parts(parser, ["models", "baselines", "parameters", "noise", "goals"])
    # The rows are generators, so only those of the chosen parts are ever worked out.
    parts = {
        "models": ("Mean holdout MSE", ["model", *STUDIES], studies(options.slow)),
        "baselines": ("Mean holdout MSE of the baselines", ["model", *STUDIES], other_methods()),
        "parameters": (
            "Mean absolute error",
            ["model", "c1", "c2", "energy_max", "energy_min", "η"],
            parameters(),
        ),
        "noise": (
            "Holdout MSE by training size and noise",
            NOISE_COLUMNS.split(","),
            size_and_noise(options.scip_seconds),
        ),
        "goals": ("Goals for the mean holdout MSE", ["model", "data", "MSE", "goal", ""], goals()),
    }
    print(hardware())
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        for name in options.parts:
            table(*parts[name])
        if options.plot:
            curves(options.plot)


if __name__ == "__main__":
    main()
