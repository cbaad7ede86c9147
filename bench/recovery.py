"""How well fits recover simulated truth, and, given FLEETFIT_DATA, forecast real plants."""

import os
import tempfile
from collections.abc import Iterator

import numpy as np
from program import DATA, fleetfit, read, table

UNITS, DETERMINED = 1000, 1
NOISES = (0.01, 0.05)
FITTED = "discharge_cost discharge_curvature efficiency energy_min energy_max power_max"
PLANTS = {"south-australia": "30min", "ercot-bat-cave": "1h"}
Row = list[object]


def simulate_and_fit(fleet: str, model: str) -> None:
    fleetfit(f"simulate -o fleet.h5 --units {UNITS} {fleet}")
    fleetfit(f"fit fleet.h5 -o model.h5 --model {model}")


def coverage(name: str) -> str:
    known = read("model.h5", f"evidence/{name}") == DETERMINED
    low, high = read("model.h5", f"interval/{name}")[known].T
    truth = read("fleet.h5", f"truth/{name}")[known]
    return f"{np.mean((low <= truth) & (truth <= high)):.1%} of {known.sum():,}"


def intervals() -> Iterator[Row]:
    columns = [[f"`{name}`" for name in FITTED.split()]]
    for noise in NOISES:
        simulate_and_fit(f"--noise {noise}", "quadratic")
        columns.append([coverage(name) for name in FITTED.split()])
    return map(list, zip(*columns, strict=True))


def successes() -> Iterator[Row]:
    simulate_and_fit("--set simulate.mixed_sizes=true", "quadratic")
    error = read("model.h5", "metric/train_mse") / read("fleet.h5", "truth/power_max") ** 2
    yield ["noise-free, of mixed sizes: fitted exactly", f"{np.mean(error < 1e-8):.1%}"]
    for family in ("quadratic", "soc"):
        simulate_and_fit(f"--model {family} --noise {NOISES[0]}", "auto")
        share = np.mean(read("model.h5", "unit/model") == family.encode())
        yield [f"`{family}`, noise {NOISES[0]}: `auto` picks it", f"{share:.1%}"]


def plants() -> Iterator[Row]:
    for name, step in PLANTS.items():
        fleetfit(f"import {DATA}/csv/{name}.csv -o fleet.h5 --step {step} --holdout 0.25")
        skills = []
        for model in ("quadratic", "plant", "icnn", "auto"):
            fleetfit(f"fit fleet.h5 -o model.h5 --model {model}")
            skills.append(read("model.h5", "metric/holdout_skill"))
        skills.append(read("model.h5", "metric/profile_skill"))
        yield [name, step, *(f"{skill.item():.3f}" for skill in skills)]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        table("Coverage", ["parameter", *(f"noise {noise} MW" for noise in NOISES)], intervals())
        table(f"Of {UNITS:,} units", ["units", "share"], successes())
        if not DATA.is_dir():
            print("\nReal plants are skipped: FLEETFIT_DATA is not set.")
            return
        head = "data,step,`quadratic`,`plant`,`icnn`,`auto`,mean profile"
        table("Holdout skill", head.split(","), plants())


if __name__ == "__main__":
    main()
