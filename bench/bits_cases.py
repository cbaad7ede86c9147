"""The commands whose results bits.py compares. A case makes all of its own inputs."""

import json
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from program import DATA, ROOT, Array, Content, load, save

GROUPS = ("import", "fit", "predict", "market")
GENERAL_AGENT = ROOT / "docs/examples/flexible_load.py"
DAY = 86400.0
FIRST_DAY = 19800  # 18 March 2024, counted from 1970


class CommandFailed(Exception):
    pass


class Desk:
    """A directory in which one build runs commands, and keeps all that they say."""

    SOURCES = (Path(__file__), GENERAL_AGENT)

    def __init__(self, build: Path, directory: Path) -> None:
        self.program = build.resolve() / "fleetfit"
        self.directory = directory
        self.commands = 0
        directory.mkdir()
        (directory / "data").symlink_to(DATA)

    def run(self, line: str, may_refuse: bool = False) -> None:
        """A refusal is an error unless it is expected, since two refusals would compare equal."""
        words = shlex.split(line)
        done = subprocess.run(
            [self.program, *words], cwd=self.directory, capture_output=True, check=False
        )
        if done.returncode not in ((0, 2, 3) if may_refuse else (0, 3)):
            raise CommandFailed(f"'{line}' gave status {done.returncode}: {done.stderr.decode()}")
        self.commands += 1
        stem = f"{self.commands:03}-{words[0]}"
        log = f"{line}\nstatus {done.returncode}\n".encode() + done.stderr
        (self.directory / f"{stem}.log").write_bytes(log)
        is_table = words[0] in ("export", "predict", "screen", "tariff", "clear")
        (self.directory / f"{stem}.out.{'csv' if is_table else 'log'}").write_bytes(done.stdout)

    def load(self, name: str) -> Content:
        return load(self.directory / name)

    def save(self, name: str, content: Content) -> None:
        save(str(self.directory / name), content)

    def table(self, name: str, first: str, **columns: Array) -> None:
        """Writes an hourly table that starts at the UTC time `first`."""
        start = datetime.fromisoformat(first).replace(tzinfo=UTC)
        rows = [
            ",".join([(start + timedelta(hours=hour)).isoformat(), *(f"{x:.3f}" for x in values)])
            for hour, values in enumerate(zip(*columns.values(), strict=True))
        ]
        (self.directory / name).write_text("\n".join([",".join(["time", *columns]), *rows, ""]))

    def fit(self, fleet: str, name: str, options: str = "") -> None:
        """Fits NAME.h5, and puts it through every command that shows a model."""
        self.run(f"fit {fleet} -o {name}.h5 {options}")
        self.run(f"predict {name}.h5 {fleet} -o {name}-forecast.h5")
        self.run(f"export {name}.h5")
        self.run(f"info {name}.h5")
        self.run(f"report {name}.h5 {fleet} -o {name}.html")


@dataclass
class Case:
    group: str
    title: str
    run: Callable[[Desk], None]
    quick: bool = True

    @property
    def name(self) -> str:
        return f"{self.group}-{self.title}"


# Import

NYISO = " ".join(f"data/csv/nyiso-2017{day}damlbmp_zone.csv" for day in ("0311", "0312", "0313"))
NYISO_AUTUMN = " ".join(f"data/csv/nyiso-2017110{day}damlbmp_zone.csv" for day in "456")
SHORT_TABLES = (
    "data/csv/aemo-mms-scada-202501.csv --prices data/csv/aemo-mms-price-202501.csv --zone SA1",
    "data/csv/aemo-mms-price-202501.csv --step 30min",
    "data/csv/aemo-mms-scada.csv --prices data/csv/aemo-mms-price-202501.csv --zone SA1",
    "data/csv/aemo-price-and-demand-202005.csv",
    "data/csv/ercot-bat-cave.csv --holdout 0.25",
    "data/csv/ercot-bat-cave-5min.csv.gz --step 15min --timezone America/Chicago",
    "data/csv/negative-price-day.csv",
    "data/csv/nem-33-units.csv",
    "data/csv/nem-33-units.csv --fill-prices --step 30min --window 6h --sign charge",
    f"{NYISO} --timezone America/New_York",
    f"{NYISO_AUTUMN} --timezone America/New_York",
    "data/csv/south-australia.csv --timezone Australia/Adelaide",
    "data/csv/uq-battery-2022.csv --holdout 0.25",
    "data/csv/uq-battery-2022.csv --step 1h --window 48h --keep 30d --power-unit kW",
    "data/csv/wesm-batteries.csv --midnight +00:00 --set import.memory=1",
)
LONG_TABLES = (
    "data/csv/caiso-fleet.csv.gz --timezone America/Los_Angeles",
    "data/csv/ercot-fleet.csv.gz --timezone America/Chicago --holdout 0.1",
    "data/csv/japan-areas.csv.gz --step 1h --set import.memory=1",
    "data/csv/victoria-fleet.csv.gz --step 30min",
)


def import_each(desk: Desk, lines: tuple[str, ...], may_refuse: bool = False) -> None:
    for number, line in enumerate(lines):
        desk.run(f"import {line} -o {number}.h5", may_refuse)
        if (desk.directory / f"{number}.h5").exists():
            desk.run(f"export {number}.h5")
            desk.run(f"info {number}.h5")


def import_layouts(desk: Desk, folder: str) -> None:
    def line(words: list[str]) -> str:
        return shlex.join(
            f"data/{folder}/{word}" if (DATA / folder / word).is_file() else word for word in words
        )

    listed = json.loads((DATA / folder / "cases.json").read_text())
    import_each(desk, tuple(line(case["args"]) for case in listed), may_refuse=True)


def import_bad_readings(desk: Desk) -> None:
    for path in sorted((DATA / "bad-readings").glob("*.csv")):
        desk.run(f"import data/bad-readings/{path.name} -o {path.stem}.h5")
        desk.fit(f"{path.stem}.h5", f"{path.stem}-model")


def import_in_pieces(desk: Desk) -> None:
    """The pieces overlap and end within a day, and the later ones bring new units."""
    for name, options in (
        ("uq-battery-2022", "--step 30min"),
        ("wesm-batteries", ""),
        ("ercot-bat-cave", "--timezone America/Chicago"),
    ):
        head, *rows = (DATA / f"csv/{name}.csv").read_text().splitlines(True)
        for piece, (first, last) in enumerate(((0, 45), (40, 71), (71, 100))):
            part = rows[len(rows) * first // 100 : len(rows) * last // 100]
            (desk.directory / f"{name}-{piece}.csv").write_text("".join([head, *part]))
        desk.run(f"import {name}-0.csv -o {name}.h5 --holdout 0.2 {options}")
        desk.run(f"import {name}-1.csv --append {name}.h5 {options}")
        shutil.copy(desk.directory / f"{name}.h5", desk.directory / f"{name}-kept.h5")
        desk.run(f"import {name}-2.csv --append {name}.h5 --holdout 0.25 {options}")
        desk.run(f"import {name}-2.csv --append {name}-kept.h5 --keep 14d {options}")


# Invented fleets


def simulated(desk: Desk, options: str, name: str = "fleet.h5") -> Content:
    desk.run(f"simulate -o {name} {options}")
    return desk.load(name)


def truth(fleet: Content) -> Content:
    values = {f"parameter/{k[6:]}": v for k, v in fleet.items() if k.startswith("truth/")}
    return {"unit/name": fleet["unit/name"], **values}


def troubled(desk: Desk, units: int, days: int) -> Content:
    """Net power from units that misjudge the price and have habits, outages, glitches and gaps."""
    fleet = simulated(desk, f"--units {units} --windows {days} --holdout {days // 5}", "clean.h5")
    random, price = np.random.default_rng(0), fleet["window/price"]
    day = np.tile(np.arange(days), units)
    share = np.ones_like(price)
    share[4:10], share[days + 4 : days + 10] = 0, 0.5
    price[(day >= 4) & (day < 10)] *= 3  # Quiet is a sign of an outage only where much was to gain.
    believed = price * (1 + 0.25 * random.normal(size=price.shape))
    desk.save("truth.h5", truth(fleet))
    desk.save("believed.h5", {**fleet, "window/price": believed, "window/available": share})
    desk.run("predict truth.h5 believed.h5 -o acted.h5")
    acted = desk.load("acted.h5")
    power = acted["window/discharge"] - acted["window/charge"]
    power += share * (0.03 * np.sin(np.arange(24) / 3.8) + 0.01 * random.normal(size=price.shape))
    power[random.random(price.shape) < 0.002] *= 10
    power[random.random(price.shape) < 0.01] = np.nan
    price[days - 9, 3] = np.nan
    return {
        "step_hours": 1.0,
        **{k: fleet[k] for k in ("unit/name", "unit/windows", "window/holdout")},
        "window/price": price,
        "window/power": power,
        "window/start": DAY * (FIRST_DAY + day),
        "window/available": share,
        "window/energy": acted["window/energy"] + 2,
    }


def without(fleet: Content, *series: str) -> Content:
    return {k: v for k, v in fleet.items() if k.removeprefix("window/") not in series}


def prices(hours: int) -> Array:
    hour = np.arange(hours)
    return np.asarray(45 - 15 * np.cos(hour / 1.9) + 12 * np.sin(hour / 3.8 - 2.5) + hour % 5)


# Fit


def fit_each_model(desk: Desk) -> None:
    simulated(desk, "--units 3 --windows 12 --holdout 3 --steps 8 --model plant --noise 0.01")
    for model in ("auto", "quadratic", "soc", "plant", "expected", "icnn", "icnn-window"):
        desk.fit("fleet.h5", model, f"--model {model} --set train.max_steps=20")
    for model in ("auto", "plant", "expected", "icnn"):
        desk.run(f"fit fleet.h5 -o warm-{model}.h5 --model {model} --start-from {model}.h5")


def fit_with_settings(desk: Desk) -> None:
    fleet = simulated(desk, "--units 3 --windows 10 --holdout 2 --steps 8 --noise 0.01 --seed 1")
    short = "--model quadratic --set train.max_steps=60"
    for name, options in {
        "adam": f"{short} --set train.optimizer=adam",
        "batches": f"{short} --set train.optimizer=adam --set train.batch_windows=3",
        "descent": f"{short} --set train.optimizer=gd",
        "dense": "--model quadratic --kkt dense",
        "latest": "--model plant --set train.max_windows=5 --seed 7",
        "exclusive": "--model plant --set model.exclusive=on --set model.outages=false",
        "bounded": "--set efficiency.upper=0.85 --set power_max.fixed=0.5 --set charge_cost.free=1",
        "scalar": "--model soc --set run.isa=scalar --set run.batch_units=2",
    }.items():
        desk.fit("fleet.h5", name, options)
    desk.save("known.h5", {**fleet, "unit/efficiency": [0.9, np.nan, 0.95]})
    desk.fit("known.h5", "with-known")
    for shard in range(2):
        desk.run(f"fit fleet.h5 -o shards.h5 --shard {shard}/2")
    desk.run("merge shards.h5")


def fit_simulated(desk: Desk, options: str) -> None:
    simulated(desk, options)
    desk.fit("fleet.h5", "auto")


def fit_general_agent(desk: Desk) -> None:
    command = [sys.executable, str(GENERAL_AGENT), str(desk.program), "."]
    done = subprocess.run(command, cwd=desk.directory, capture_output=True, text=True, check=False)
    if done.returncode:
        raise CommandFailed(f"{GENERAL_AGENT.name} failed: {done.stderr}")
    desk.fit("loads.h5", "general")


def fit_troubled(desk: Desk) -> None:
    fleet = troubled(desk, 3, 30)
    desk.save("bare.h5", without(fleet, "available", "energy"))
    desk.fit("bare.h5", "bare-model")
    desk.save("full.h5", {**fleet, "window/initial_energy": np.full(90, 2.0)})
    desk.fit("full.h5", "full-model")
    desk.fit("bare.h5", "latest", "--set train.max_windows=14 --start-from bare-model.h5")


def fit_odd_timelines(desk: Desk, names: tuple[str, ...], options: str) -> None:
    fleet = without(troubled(desk, 2, 25), "available")
    start, random = fleet["window/start"], np.random.default_rng(1)
    order = np.concatenate([random.permutation(25), 49 - np.arange(25)])
    fleets = {
        "shuffled": {k: v[order] if k.startswith("window/") else v for k, v in fleet.items()},
        "overlapping": {**fleet, "window/start": start[0] + (start - start[0]) / 2},
        "undated": without(fleet, "start"),
        "repeated": {**fleet, "window/start": start - start % (2 * DAY)},
        "gaps": {**fleet, "window/start": start + 9 * DAY * (np.arange(50) % 25 // 7)},
        "held-first": {**fleet, "window/holdout": fleet["window/holdout"][::-1]},
        "partly-dated": {**fleet, "window/start": np.where(np.arange(50) % 6, start, np.nan)},
    }
    for name in names:
        desk.save(f"{name}.h5", fleets[name])
        desk.fit(f"{name}.h5", f"{name}-model", options)
        desk.run(f"export {name}-model-forecast.h5 --total", may_refuse=True)
        desk.run(f"screen {name}-model.h5 {name}.h5")
        desk.run(f"fit {name}.h5 -o {name}-latest.h5 --set train.max_windows=12 {options}")


def fit_published(desk: Desk, name: str, models: tuple[str, ...]) -> None:
    for model in models:
        desk.fit(f"data/{name}.h5", model, f"--model {model}")


def fit_real(desk: Desk, table: str) -> None:
    desk.run(f"import data/csv/{table} --holdout 0.25 -o fleet.h5")
    desk.fit("fleet.h5", "auto")
    desk.run("export auto-forecast.h5 --total")
    desk.run("screen auto.h5 fleet.h5 --slope 2 --report screen.html")


# Predict


def predict_hard_cases(desk: Desk) -> None:
    desk.save("truth.h5", truth(desk.load("data/hard-cases.h5")))
    for solver in ("chain", "dense"):
        desk.run(f"predict truth.h5 data/hard-cases.h5 -o {solver}.h5 --kkt {solver}")
    desk.run("predict truth.h5 data/hard-cases.h5 -o - --set model.exclusive=on")


def predict_next_days(desk: Desk) -> None:
    folder = "data/import-cases"
    desk.run(f"import {folder}/nextday-history.csv -o fleet.h5 --timezone Europe/Berlin")
    desk.fit("fleet.h5", "model")
    for name in ("", "-zone", "-23h", "-25h"):
        desk.run(f"predict model.h5 {folder}/nextday-prices{name}.csv -o -")


def predict_over_clock_changes(desk: Desk) -> None:
    """The record ends on 29 March 2024, two days before the clocks go forward."""
    fleet = troubled(desk, 3, 20)
    desk.save("utc.h5", {**fleet, "window/start": fleet["window/start"] - 8 * DAY - 3600})
    desk.run("export utc.h5")
    shutil.copy(desk.directory / f"{desk.commands:03}-export.out.csv", desk.directory / "meter.csv")
    desk.run("import meter.csv -o fleet.h5 --timezone Europe/Berlin")
    desk.table("spring.csv", "2024-03-29T23:00", price=prices(95))
    desk.table("autumn.csv", "2024-10-25T22:00", price=prices(97))
    desk.table("part.csv", "2024-03-30T09:00", price=prices(30), available=prices(30) / 100)
    for model in ("expected", "plant"):
        desk.fit("fleet.h5", model, f"--model {model}")
        for table in ("spring", "autumn", "part"):
            line = f"predict {model}.h5 {table}.csv --timezone Europe/Berlin"
            desk.run(f"{line} -o {model}-{table}.csv")
            desk.run(f"{line} -o {model}-{table}.h5 --band 0.5 --initial-energy 2")
            desk.run(f"export {model}-{table}.h5")
            desk.run(f"export {model}-{table}.h5 --total")
        desk.run(f"predict {model}.h5 fleet.h5 -o - --band 0.95")
        desk.run(f"predict {model}.h5 meter.csv -o - --timezone Europe/Berlin")
    desk.run("predict truth.h5 spring.csv -o - --timezone Europe/Berlin")


# Market


def market_schedules(desk: Desk, model: str, hours: int) -> None:
    shape = prices(hours)
    desk.table("target.csv", "2024-05-01T00:00", power=(shape - 47) / 30, load=shape / 4)
    desk.table("market.csv", "2024-05-01T00:00", price=shape, slope=1 + shape % 3)
    tariff = f"tariff {model} target.csv --min 0 --max 120"
    desk.run(f"{tariff} --report track.html")
    desk.run(f"{tariff} --goal peak --report peak.html --table units")
    desk.run(f"{tariff} --goal peak --blocks 3 --table dispatch")
    desk.run(f"clear {model} market.csv --report clear.html")
    desk.run(f"clear {model} market.csv --strategic all --table units --report cournot.html")
    desk.run(f"clear {model} market.csv --table dispatch --initial-energy 0.1")
    desk.run(f"clear {model} market.csv --strategic all --initial-energy 0.1 --report both.html")


def market_of_known_units(desk: Desk) -> None:
    desk.save("truth.h5", truth(simulated(desk, "--units 12 --windows 1")))
    market_schedules(desk, "truth.h5", 48)


def market_of_fitted_units(desk: Desk) -> None:
    desk.save("fleet.h5", troubled(desk, 3, 20))
    desk.run("fit fleet.h5 -o model.h5 --model expected")
    desk.run("screen model.h5 fleet.h5 --reference truth.h5")
    market_schedules(desk, "model.h5", 24)


def market_screen(desk: Desk) -> None:
    fleet = simulated(desk, "--units 16 --windows 20", "honest.h5")
    honest = truth(fleet)
    cost = honest["parameter/discharge_cost"] + 25 * (np.arange(16) < 3)
    desk.save("reference.h5", honest)
    desk.save("marked.h5", {**honest, "parameter/discharge_cost": cost})
    desk.run("predict marked.h5 honest.h5 -o acted.h5")
    acted, noise = desk.load("acted.h5"), np.random.default_rng(0).normal(0, 0.02, (320, 24))
    power = acted["window/discharge"] - acted["window/charge"] + noise
    desk.save("fleet.h5", {**without(fleet, "charge", "discharge"), "window/power": power})
    desk.run("fit fleet.h5 -o model.h5 --model quadratic")
    desk.run("screen model.h5 fleet.h5 --reference reference.h5 --report screen.html --slope 0.1")
    desk.run("screen model.h5 fleet.h5 --rate 0.2")


def cases() -> list[Case]:
    real = {
        "bat-cave": "ercot-bat-cave.csv",
        "uq-hourly": "uq-battery-2022.csv --step 1h",
        "uq": "uq-battery-2022.csv",
        "south-australia": "south-australia.csv --step 30min --timezone Australia/Adelaide",
        "wesm": "wesm-batteries.csv",
        "nem": "nem-33-units.csv --step 30min --window 6h --fill-prices",
        "caiso": "caiso-fleet.csv.gz --step 1h --timezone America/Los_Angeles --keep 70d",
    }
    published = {
        "paper-quadratic": ("auto", "quadratic", "icnn"),
        "paper-soc": ("auto", "soc", "icnn"),
        "queensland": ("auto", "plant"),
    }
    drawn = {
        "exact": "--units 20 --windows 12 --holdout 2",
        "noisy": "--units 50 --windows 20 --holdout 4 --noise 0.02 --set simulate.mixed_sizes=true",
        "soc": "--units 6 --windows 20 --model soc --noise 0.01 --prices data/paper-soc.h5",
    }
    odd = ("shuffled", "overlapping", "undated")
    odder = (*odd, "repeated", "gaps", "held-first", "partly-dated")
    return [
        Case("import", "tables", partial(import_each, lines=SHORT_TABLES)),
        Case("import", "long-tables", partial(import_each, lines=LONG_TABLES), quick=False),
        Case("import", "layouts", partial(import_layouts, folder="import-cases")),
        Case("import", "layouts-2", partial(import_layouts, folder="import-cases-2")),
        Case("import", "bad-readings", import_bad_readings),
        Case("import", "append", import_in_pieces),
        Case("fit", "models", fit_each_model),
        Case("fit", "settings", fit_with_settings),
        Case("fit", "general", fit_general_agent),
        Case("fit", "troubled", fit_troubled),
        Case("fit", "timelines", partial(fit_odd_timelines, names=odd, options="--model expected")),
        Case("fit", "timelines-auto", partial(fit_odd_timelines, names=odder, options=""), False),
        *(
            Case("fit", f"simulated-{name}", partial(fit_simulated, options=line), name == "exact")
            for name, line in drawn.items()
        ),
        *(
            Case("fit", name, partial(fit_published, name=name, models=models), quick=False)
            for name, models in published.items()
        ),
        *(
            Case("fit", name, partial(fit_real, table=table), name in ("bat-cave", "uq-hourly"))
            for name, table in real.items()
        ),
        Case("predict", "hard-cases", predict_hard_cases),
        Case("predict", "next-days", predict_next_days),
        Case("predict", "clock-changes", predict_over_clock_changes),
        Case("market", "known", market_of_known_units),
        Case("market", "fitted", market_of_fitted_units),
        Case("market", "screen", market_screen),
    ]
