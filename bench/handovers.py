"""How often the bisection solver hands a window to the interior-point solver, over every real day
of prices, at the market's own step and hourly. Each day goes to a spread of units, with curved and
with linear costs, and each answer is checked against the interior-point solver's."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from ours import LIBRARY, ChainCall, open_layer
from problems import ACCURACY, Problems
from program import DATA, Array, data, hardware, load, require, table

HOUR = pd.Timedelta(hours=1)
SHORTEST_DAY = 23  # hours, when the clocks go forward


@dataclass
class Market:
    files: str
    zone: str = "unit"
    time: str = "time"
    price: str = "price"
    stamps_end: bool = False
    header_line: int = 0


MARKETS = {
    "Victoria": Market("victoria-fleet.csv.gz"),
    "South Australia": Market("south-australia.csv"),
    "Queensland 2022": Market("uq-battery-2022.csv"),
    "Queensland 2020": Market("aemo-price-and-demand-*", "REGION", "SETTLEMENTDATE", "RRP", True),
    "NEM regions": Market("aemo-mms-price-*", "REGIONID", "SETTLEMENTDATE", "RRP", True, 1),
    "NEM, market-wide": Market("nem-33-units.csv"),
    "ERCOT": Market("ercot-fleet.csv.gz"),
    "ERCOT, day-ahead": Market("ercot-fleet.csv.gz", price="day_ahead_price"),
    "ERCOT hub": Market("ercot-bat-cave-5min.csv.gz"),
    "ERCOT hub, day-ahead": Market("ercot-bat-cave.csv"),
    "CAISO": Market("caiso-fleet.csv.gz"),
    "CAISO, day-ahead": Market("caiso-fleet.csv.gz", price="day_ahead_price"),
    "NYISO zones": Market("nyiso-*", "Name", "Time Stamp", "LBMP ($/MWHr)"),
    "Japan": Market("japan-areas.csv.gz"),
    "Philippines": Market("wesm-batteries.csv"),
}
FLEETS = {"the paper's New York": "paper-quadratic-long", "the paper's Queensland": "queensland"}


def market_days(market: Market) -> tuple[float, list[Array]]:
    """The step in hours, and each zone's whole local days. A missing price repeats the last."""
    paths = sorted((DATA / "csv").glob(market.files))
    require(paths, f"{market.files} is needed: set FLEETFIT_DATA to the directory that holds csv/")
    rows = pd.concat([pd.read_csv(path, header=market.header_line) for path in paths])
    days = []
    for _, zone in rows.groupby(market.zone):
        local = pd.to_datetime(zone[market.time].str[:19])
        step = local.diff().median()
        dates = (local - step if market.stamps_end else local).dt.date.to_numpy()
        days += [day.to_numpy(float) for _, day in zone[market.price].ffill().groupby(dates)]
    whole = [day for day in days if len(day) * step >= SHORTEST_DAY * HOUR]
    return step / HOUR, [day for day in whole if np.isfinite(day).all()]


def price_series() -> Iterator[tuple[str, float, list[Array]]]:
    found = {name: market_days(market) for name, market in MARKETS.items()}
    for name, file in FLEETS.items():
        fleet = load(data(file))
        found[name] = float(fleet["step_hours"]), list(fleet["window/price"])
    for name, (hours, days) in found.items():
        yield name, hours, days
        each = round(1 / hours)
        if each > 1:
            yield name, 1.0, [d[: len(d) // each * each].reshape(-1, each).mean(1) for d in days]


def batches(days: list[Array]) -> list[Array]:
    """The distinct days, in one array for each length."""
    by_length = defaultdict(list)
    for day in days:
        by_length[len(day)].append(day)
    return [np.unique(alike, axis=0) for alike in by_length.values()]


def with_units(hours: float, days: Array, units: int, random: np.random.Generator) -> Problems:
    """Round sizes, no losses and no costs are common here, because they make the most ties."""
    price = np.repeat(days, units, axis=0)
    count, level = len(price), np.abs(price).mean(1)
    power = random.choice([0.005, 1, 2.5, 30, 100], count)
    capacity = power * random.choice([0.5, 1, 1.37, 2, 4, 8], count)
    start = capacity * random.choice([0, 0.23, 0.5, 1], count)
    truth = {
        "discharge_cost": level * random.choice([0, 0.05, 0.3], count),
        "discharge_curvature": level / power * 10 ** random.uniform(-3, 0, count),
        "efficiency": random.choice([0.85, 0.9, 0.95, 1], count),
        "energy_min": -start,
        "energy_max": capacity - start,
        "power_max": power,
    }
    return Problems(hours, price, truth)


def tally(problems: Problems, isa: str) -> Array:
    """Counts the windows, those handed over, and those whose answers fail the check."""
    ours, reference = (
        ChainCall(LIBRARY, open_layer(LIBRARY, isa, 1e-10, method=method), problems)
        for method in ("auto", "interior")
    )
    handed_over = np.full(len(problems), -1, np.intc)
    ours.seconds(False, handed_over)
    require(np.isin(handed_over, (0, 1)).all(), "this build does not say what it hands over")
    reference.seconds(False)
    objective, stray = problems.judge(ours.schedules())
    gap = np.abs(objective - problems.judge(reference.schedules())[0])
    # These units range from kilowatts up, so limits are judged against each one's own power.
    right = (gap <= ACCURACY) & (stray <= ACCURACY * problems.truth["power_max"])
    return np.array([len(problems), handed_over.sum(), np.sum(~right)], float)


def cells(counts: Array) -> list[object]:
    """Takes one tally for curved costs and one for linear costs."""
    windows, handed_over, wrong = counts.T
    shares = (f"{share:.3%}" for share in handed_over / windows)
    return [f"{windows.sum():,.0f}", *shares, int(wrong.sum())]


def rows(units: int, isa: str) -> Iterator[list[object]]:
    random, total = np.random.default_rng(0), np.zeros((2, 3))
    for name, hours, days in price_series():
        counts = np.zeros((2, 3))
        for batch in batches(days):
            problems = with_units(hours, batch, units, random)
            counts += [tally(problems, isa), tally(problems.linear(), isa)]
        total += counts
        yield [name, round(60 * hours), int(counts[0, 0]) // units, *cells(counts)]
    yield ["**all**", "", int(total[0, 0]) // units, *cells(total)]
    require(not total[:, 2].any(), "some answers differ from the interior-point solver's")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=32, help="for each day (32)")
    parser.add_argument("--isa", default="auto", help="as the key run.isa (auto)")
    options = parser.parse_args()
    if options.units < 1:
        parser.error("--units must be at least 1")
    print(hardware())
    head = ["prices", "step, min", "days", "windows", "curved costs", "linear costs", "wrong"]
    table("Windows handed to the interior-point solver", head, rows(options.units, options.isa))


if __name__ == "__main__":
    main()
