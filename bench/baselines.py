"""The paper's baselines. Each maps one unit's training windows to a forecast of others.

Dispatch has the shape [window, step, channel]: charge and discharge, or net power alone.
"""

from pathlib import Path

import numpy as np
import pyscipopt
import torch
from program import Array

EPOCHS, BATCH, WIDTH = 200, 32, 64


class Lstm(torch.nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.layers = torch.nn.LSTM(1, WIDTH, num_layers=4, batch_first=True)
        self.out = torch.nn.Linear(WIDTH, channels)

    def forward(self, price: torch.Tensor) -> torch.Tensor:
        dispatch: torch.Tensor = self.out(self.layers(price[..., None])[0])
        return dispatch


def neural(kind: str, price: Array, seen: Array, later: Array) -> Array:
    """Four hidden layers of 64, trained by Adam at 0.01 on standardised prices."""
    torch.manual_seed(0)
    _, steps, channels = seen.shape
    model: torch.nn.Module = Lstm(channels)
    if kind == "MLP":
        hidden = [
            m
            for size in (steps, WIDTH, WIDTH, WIDTH)
            for m in (torch.nn.Linear(size, WIDTH), torch.nn.ReLU())
        ]
        model = torch.nn.Sequential(
            *hidden,
            torch.nn.Linear(WIDTH, steps * channels),
            torch.nn.Unflatten(1, (steps, channels)),
        )
    x, new = (
        torch.tensor((p - price.mean()) / price.std(), dtype=torch.float32) for p in (price, later)
    )
    y, optimiser = (
        torch.tensor(seen, dtype=torch.float32),
        torch.optim.Adam(model.parameters(), 0.01),
    )
    for _ in range(EPOCHS if kind == "MLP" else EPOCHS // 5):
        for rows in torch.randperm(len(x)).split(BATCH):
            optimiser.zero_grad()
            torch.nn.functional.mse_loss(model(x[rows]), y[rows]).backward()
            optimiser.step()
    return np.array(model(new).detach().numpy(), float)


def threshold(price: Array, power: Array, later: Array, start: Array, hours: float) -> Array:
    """Charges below the median relative price of past charging, and discharges above that of past
    discharging, within the Queensland battery's 1.1 MW and 2.22 MWh."""
    rating, capacity = 1.1, 2.22
    past, relative = (p / p.mean(1, keepdims=True) for p in (price, later))
    low, high = (np.median(past[sign * power > 0.05 * rating]) for sign in (-1, 1))
    wanted, energy = rating * ((relative > high) * 1.0 - (relative < low)), start.clip(0, capacity)
    for t in range(later.shape[1]):
        wanted[:, t] = wanted[:, t].clip((energy - capacity) / hours, energy / hours)
        energy = energy - hours * wanted[:, t]
    return np.array(wanted[..., None])


def single_level(price: Array, seen: Array, seconds: float) -> dict[str, float] | None:
    """Example 1 with each window's KKT conditions as constraints: bilinear, with a pair of
    which one must be zero for each bound. Steps are an hour and the rating is 0.5 MW."""
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/time", seconds)
    # With its default ordering, the wheel's Ipopt crashes on the larger systems; with AMD it runs.
    Path("ipopt.opt").write_text("mumps_pivot_order 0\n")
    model.setParam("nlpi/ipopt/optfile", "ipopt.opt")
    ranges = {
        "discharge_cost": (0, 20),
        "discharge_curvature": (0, 20),
        "efficiency": (0.8, 1),
        "energy_min": (-1, 0),
        "energy_max": (0, 1),
    }
    theta = {name: model.addVar(lb=low, ub=high) for name, (low, high) in ranges.items()}
    cost, bend, eta, least, most = theta.values()
    inverse, errors = model.addVar(lb=1, ub=1.25), []
    model.addCons(eta * inverse == 1)

    def push(x: object, low: object, high: object) -> object:
        """The upper bound's multiplier less the lower's."""
        slack, dual = (
            [model.addVar(ub=top) for _ in range(2)] for top in (2, 2 * np.abs(price).max())
        )
        model.addCons(low + slack[0] == x)
        model.addCons(high - slack[1] == x)
        for pair in zip(slack, dual, strict=True):
            model.addConsSOS1(list(pair))
        return dual[1] - dual[0]

    for prices, dispatch in zip(price, seen, strict=True):
        worth = [
            model.addVar(lb=-2 * np.abs(price).max(), ub=2 * np.abs(price).max()) for _ in prices
        ] + [0]
        before = 0
        for t, (rate, (charge, discharge)) in enumerate(
            zip(prices.tolist(), dispatch.tolist(), strict=True)
        ):
            p, d, e, error = (
                model.addVar(ub=0.5),
                model.addVar(ub=0.5),
                model.addVar(lb=-1, ub=1),
                model.addVar(),
            )
            model.addCons(e == before + eta * p - inverse * d)
            model.addCons(rate - eta * worth[t] + push(p, 0, 0.5) == 0)
            model.addCons(cost + 2 * bend * d - rate + inverse * worth[t] + push(d, 0, 0.5) == 0)
            model.addCons(worth[t] - worth[t + 1] + push(e, least, most) == 0)
            model.addCons(error >= (p - charge) ** 2 + (d - discharge) ** 2)
            errors.append(error)
            before = e
    model.setObjective(pyscipopt.quicksum(errors))
    model.optimize()
    if model.getNSols() == 0:
        return None
    return {name: float(np.clip(model.getVal(x), *ranges[name])) for name, x in theta.items()} | {
        "power_max": 0.5
    }
