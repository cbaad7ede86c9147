"""A price forecaster trained on a battery's profit, beside the same one trained on squared error.

    python profit_forecaster.py FLEET.h5 [SEEDS]

The fleet's distinct price windows are the days. Each day's first six hours are known, and the
battery commits to the other eighteen on a forecast of them. A third of the days are held out.
"""

import sys

import fleetfit
import torch
from fleetfit.torch import storage_layer

KNOWN, STEPS = 6, 300


def profit(forecast: torch.Tensor, price: torch.Tensor, barrier: float = 0.0) -> torch.Tensor:
    """Per day, of a 1 MW, 2 MWh battery that starts empty and wears at 1 per MWh."""
    charge, discharge, _ = storage_layer(
        forecast,
        power_max=1.0,
        energy_max=2.0,
        efficiency=0.95,
        discharge_cost=1.0,
        barrier=barrier,
    )
    return (price * (discharge - charge) - discharge).sum(dim=-1).mean()


def trial(days: torch.Tensor, seed: int, on_profit: bool) -> tuple[float, float, float]:
    """Gives the holdout's profit, its root mean square error, and a clairvoyant's profit."""
    torch.manual_seed(seed)
    days = days[torch.randperm(len(days))]
    train, test = days[len(days) // 3 :], days[: len(days) // 3]
    mean, spread = train.mean(), train.std()
    network = torch.nn.Sequential(
        torch.nn.Linear(KNOWN, 16), torch.nn.Tanh(), torch.nn.Linear(16, days.shape[1] - KNOWN)
    )

    def forecast(rows: torch.Tensor) -> torch.Tensor:
        return torch.as_tensor(mean + spread * network((rows[:, :KNOWN] - mean) / spread))

    optimiser = torch.optim.AdamW(network.parameters(), lr=0.01, weight_decay=1.0)
    for _ in range(STEPS):
        guess, price = forecast(train), train[:, KNOWN:]
        loss = -profit(guess, price, barrier=0.5) if on_profit else (guess - price).square().mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    with torch.no_grad():
        guess, price = forecast(test), test[:, KNOWN:]
        return (
            float(profit(guess, price)),
            float((guess - price).square().mean().sqrt()),
            float(profit(price, price)),
        )


def main() -> None:
    table = fleetfit.Fleet.open(sys.argv[1]).to_frame()
    prices = torch.tensor(table["price"].to_numpy(), dtype=torch.float32)
    days = prices.reshape(-1, int(table["step"].max()) + 1).unique(dim=0)
    seeds = range(int(sys.argv[2]) if len(sys.argv) > 2 else 10)
    print(f"{len(days)} days; means over {len(seeds)} splits")
    for name, on_profit in (("squared error", False), ("profit", True)):
        results = torch.tensor([trial(days, seed, on_profit) for seed in seeds])
        earned, error, best = results.mean(dim=0).tolist()
        doubt = float(results[:, 0].std()) / len(seeds) ** 0.5
        print(
            f"trained on {name}: profit {earned:.1f} ± {doubt:.1f} of {best:.1f}, error {error:.1f}"
        )


if __name__ == "__main__":
    main()
