"""Schedules that never charge and discharge at once, beside every choice of directions."""

import itertools

import numpy as np
import pytest
from scipy import optimize
from support import BUILD, data, load, run, save

pytestmark = pytest.mark.filterwarnings("ignore:Values in x were outside bounds")

ON_CUDA = {"on-chip": "--backend cuda", "thread": "--backend cuda --set run.gpu_kernel=thread"}
SOLVERS = {"chain": "--backend cpu", "dense": "--backend cpu --kkt dense", **ON_CUDA}
PLAIN = {"power_max": 1, "energy_min": 0, "energy_max": 2, "efficiency": 0.92}


def write(hours, price, unit, extra=None, **series):
    """A fleet with one window for each unit, and its model."""
    names = {"unit/name": [f"unit-{i}" for i in range(len(price))]}
    windows = {f"window/{name}": value for name, value in {"price": price, **series}.items()}
    save("fleet.h5", {"step_hours": hours, **names, "unit/windows": [1] * len(price), **windows})
    values = {f"parameter/{k}": v + np.zeros(len(price)) for k, v in unit.items()}
    save("model.h5", {**names, **values, **(extra or {})})


def forecast(solver="chain", options=""):
    module = BUILD / "tests/standin-checked.so"
    if solver in ON_CUDA and not module.exists():
        pytest.skip("the stand-in needs the CUDA toolkit's headers")
    line = f"predict model.h5 fleet.h5 -o out.h5 --force --set model.exclusive=on {options}"
    run(f"{line} {SOLVERS[solver]}", env={"FLEETFIT_CUDA_MODULE": str(module)})
    found = load("out.h5")
    return np.stack([found["window/charge"], found["window/discharge"]], axis=1)


def draw(count, steps, seed):
    """Every term of the cost and every kind of limit, each in some of the units."""
    random = np.random.default_rng(seed)

    def sometimes(high):
        return random.uniform(0, high, count) * (random.random(count) < 0.4)

    energy = 0.5 * 8 ** random.random(count)
    unit = {
        "charge_max": random.uniform(0.6, 1, count),
        "discharge_max": random.uniform(0.6, 1, count),
        "power_min": sometimes(0.05),
        "energy_min": -0.2 * energy,
        "energy_max": 0.8 * energy,
        "efficiency": random.uniform(0.8, 0.95, count),
        "discharge_cost": sometimes(5),
        "charge_curvature": sometimes(20),
        "discharge_curvature": sometimes(20),
        "soc_curvature": sometimes(10),
        "soc_target": sometimes(1),
        "terminal_value": sometimes(1),
    }
    series = {
        "available": random.choice([1, 1, 1, 1, 0.4], (count, steps)),
        "initial_energy": energy * random.uniform(-0.4, 1.2, count).clip(-0.2, 0.8),
    }
    return random.normal(-60, 40, (count, steps)), unit, series


class Window:
    """One hourly window of `draw`, as a function of its flows: charge, and then discharge."""

    def __init__(self, i, price, unit, series):
        self.price, self.unit = price[i], {name: value[i] for name, value in unit.items()}
        self.start, eta = series["initial_energy"][i], self.unit["efficiency"]
        self.stored = np.kron([eta, -1 / eta], np.tri(len(self.price)))
        self.high = np.outer(
            [unit["charge_max"][i], unit["discharge_max"][i]], series["available"][i]
        )

    def cost(self, flows):
        u, (p, d), e = self.unit, flows.reshape(2, -1), self.start + self.stored @ flows.ravel()
        each = p * (self.price + u["charge_curvature"] * p)
        each += d * (u["discharge_cost"] - self.price + u["discharge_curvature"] * d)
        each += u["soc_curvature"] * (e - u["soc_target"]) ** 2
        return each.sum() - u["terminal_value"] * self.price.mean() * e[-1]

    def room(self, flows):
        energy = self.start + self.stored @ flows.ravel()
        return np.append(energy - self.unit["energy_min"], self.unit["energy_max"] - energy)

    def best(self, charges):
        """The least cost with these directions."""
        low = np.full(self.high.size, self.unit["power_min"])
        high = np.maximum((self.high * [charges, 1 - charges]).ravel(), low + 1e-9)
        found = optimize.minimize(
            lambda flows: self.cost(flows) / 100,
            low,
            method="SLSQP",
            bounds=optimize.Bounds(low, high),
            constraints={"type": "ineq", "fun": self.room},
        )
        return self.cost(found.x) if self.room(found.x).min() > -1e-6 else np.inf


@pytest.fixture(scope="module")
def short_windows():
    drawn = draw(40, 6, seed=1)
    windows = [Window(i, *drawn) for i in range(40)]
    choices = np.array(list(itertools.product([0, 1], repeat=6)))
    return drawn, windows, [min(map(window.best, choices)) for window in windows]


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_other_directions_are_much_better(short_windows, solver):
    (price, unit, series), windows, bests = short_windows
    write(1.0, price, unit, **series)
    for flows, window, best in zip(forecast(solver), windows, bests, strict=True):
        assert flows.min(axis=0).max() <= window.unit["power_min"] + 1e-6
        assert min(window.room(flows).min(), (window.high - flows).min()) >= -1e-7
        assert window.cost(flows) == pytest.approx(best, abs=1e-3 * np.abs(window.price).sum())


@pytest.mark.parametrize("solver", ["chain", *ON_CUDA])
@pytest.mark.parametrize("steps", [2, 50, 5001])
def test_a_small_store_alternates_through_a_window_of_any_length(solver, steps):
    """Each step can fill or empty it, and every cycle earns the price of what it loses."""
    write(1.0, np.full((1, steps), -50.0), {**PLAIN, "energy_max": 0.8, "efficiency": 0.8})
    charge, discharge = forecast(solver)[0]
    fills, empties = (steps + 1) // 2, (steps - 1) // 2
    assert np.minimum(charge, discharge).max() <= 1e-6
    assert (charge - discharge).sum() == pytest.approx(fills - 0.64 * empties, rel=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_ties_and_odd_limits(solver):
    """Doing both is free at a price of 0, or with no losses. A store may be shut, or endless."""
    price = np.tile([0.0, 0, -30, -20, -25, 0, 0, 40], (5, 1))
    unit = {**PLAIN, "efficiency": [0.9, 1, 0.9, 0.9, 0.9], "power_max": [1, 1, 1, 1, 0]}
    write(1.0, price, {**unit, "energy_max": [3, 3, 0, np.inf, 3]})
    charge, discharge = forecast(solver).transpose(1, 0, 2)
    assert np.minimum(charge, discharge).max() <= 1e-6
    assert (price * (discharge - charge)).sum(axis=1) == pytest.approx(
        [115, 115, 0, 115, 0], abs=1e-5
    )


def network(model, count, steps, cost, curvature):
    """A learned cost of discharge. Its softplus units are so wide that they are parabolas."""
    gain = 0.01
    weight = 8 * curvature / gain**2
    slope = cost - weight * gain / 2
    if model == "icnn":
        width, weights = 1, np.outer([0, 1, 0, 0], [gain, 0, weight, slope]).ravel()
    else:
        width, inputs = steps, np.kron([0, 1, 0], np.eye(steps))
        parts = [gain * inputs.ravel(), np.zeros(steps), np.full(steps, weight)]
        weights = np.concatenate([*parts, slope * inputs.sum(axis=0)])
    return {
        "unit/model": [model] * count,
        "network/weights": np.tile(np.append([1, 0, 1, 1], weights), (count, 1)),
        "network_width": width,
        "network_depth": 1,
        "network_steps": steps,
    }


@pytest.mark.parametrize("model", ["icnn", "icnn-window"])
def test_a_learned_cost_gets_the_directions_of_the_named_cost_that_it_equals(model):
    price = np.random.default_rng(3).normal(-80, 40, (11, 12))
    price[::3] += 200
    unit = {**PLAIN, "efficiency": 0.8, "energy_max": 1.3}
    write(1.0, price, {**unit, "discharge_cost": 10, "discharge_curvature": 15})
    named = forecast()
    write(1.0, price, unit, network(model, *price.shape, 10, 15))
    learned = forecast()
    assert learned == pytest.approx(named, abs=1e-3)
    write(1.0, price[::3], unit, network(model, *price[::3].shape, 10, 15))
    np.testing.assert_array_equal(forecast(), learned[::3])


def test_a_schedule_depends_on_no_neighbour_or_processor():
    price, unit, series = draw(19, 70, seed=2)
    price[::3] += 200  # These need no search.
    write(0.25, price, unit, **series)
    together = forecast()
    np.testing.assert_array_equal(forecast(options="--set run.isa=scalar"), together)
    some = [17, 3, 4]
    unit, series = ({k: v[some] for k, v in values.items()} for values in (unit, series))
    write(0.25, price[some], unit, **series)
    np.testing.assert_array_equal(forecast(), together[some])
    np.testing.assert_array_equal(forecast("thread"), together[some])


def test_a_real_day_is_not_idle_in_its_cheapest_hours():
    price = np.loadtxt(data("csv/negative-price-day.csv"), delimiter=",", skiprows=1, usecols=1)
    write(1.0, price[None], {**PLAIN, "discharge_cost": 5}, initial_energy=[0.5])
    charge, discharge = forecast()[0]
    assert price @ (discharge - charge) - 5 * discharge.sum() == pytest.approx(555.8, abs=0.05)
