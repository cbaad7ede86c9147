"""Fitting, and what a fit gives."""

import ctypes as c
import html
import os
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ._library import LIBRARY, Call, InputError, config
from ._results import TableCall
from ._stored import Stored, scratch
from ._tables import Source, Sources, register, tables
from .fleet import Fleet

RATINGS = ["charge_mw", "discharge_mw", "energy_mwh", "round_trip"]


class Model(Stored):
    """Every unit's fit. Its tables are indexed by unit."""

    _fleet: Fleet | None = None

    @classmethod
    def open(cls, path: Source) -> "Model":
        """Opens a model file, or a table with a row for each unit: a register, or what `export`
        writes. A table may be a frame too."""
        name = "frame" if isinstance(path, pd.DataFrame | pd.Series) else os.fsdecode(path)
        model = cls(register(path) or Path(name).read_bytes())
        with model._file() as copy, config({}) as settings:
            Call(names={os.fsdecode(copy): name}).run(LIBRARY.ff_describe, copy, settings)
        if list(model.table.columns[:2]) != ["status", "model"]:
            raise InputError(f"{name} is not a model file; name one that fit wrote")
        return model

    @classmethod
    def _of(cls, given: "Model | Source") -> "Model":
        return given if isinstance(given, Model) else cls.open(given)

    def __getstate__(self) -> dict[str, object]:
        return {"_content": self._content, "_zone": self._zone}

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    @cached_property
    def table(self) -> pd.DataFrame:
        """All that `fleetfit export` gives: also the intervals, their evidence, and outages."""
        return self._export().set_index("unit")

    @property
    def parameters(self) -> pd.DataFrame:
        names = [name for name in self.table if f"{name}_evidence" in self.table]
        return self.table[[name for name in names if name not in RATINGS]]

    @property
    def metrics(self) -> pd.DataFrame:
        return self.table.loc[:, "train_mse":"fit"].iloc[:, :-1]

    @property
    def ratings(self) -> pd.DataFrame:
        """MW, MWh and round trip, with the verdict. NaN where the record does not determine one."""
        known = {
            k: self.table[k].where(self.table[f"{k}_evidence"] != "undetermined") for k in RATINGS
        }
        return pd.DataFrame(known).join(self.table[["fit", "status"]])

    def predict(self, prices: "Sources | Fleet", **options: object) -> pd.DataFrame:
        """The columns of `fleetfit predict`'s CSV. The options are `band`, `initial_energy` (a
        number, or one for each of some units) and those of an import."""
        with ExitStack() as stack:
            given = tables(
                os.fsdecode(stack.enter_context(prices._file()))
                if isinstance(prices, Fleet)
                else prices
            )
            model, settings = (
                stack.enter_context(self._file()),
                stack.enter_context(config(options)),
            )
            call = TableCall({os.fsdecode(model): "the model"})
            call.run(LIBRARY.ff_predict_tables, model, c.byref(given), b"-", settings)
        return call.frame(self._zone or given.zone)

    def report(self, path: "str | os.PathLike[str]", fleet: Fleet | None = None) -> None:
        """Writes the HTML report."""
        with (
            self._file() as model,
            self._fitted(fleet)._file() as data,
            config({"run.force": True}) as settings,
        ):
            Call().run(LIBRARY.ff_report_file, model, data, None, os.fsencode(path), settings)

    def _fitted(self, fleet: Fleet | None) -> Fleet:
        fleet = fleet or self._fleet
        if fleet is None:
            raise InputError("this model was not fitted here; give its fleet too")
        return fleet

    def plot(self, unit: str, fleet: Fleet | None = None, windows: int = 3, ax: Any = None) -> Any:
        """Draws a unit's latest windows: dispatch, forecast and band. Returns matplotlib's axes."""
        if unit not in self.table.index:
            raise InputError(f"the model has no unit {unit!r}")
        import matplotlib.pyplot as plt  # noqa: PLC0415 - an optional extra

        fleet = self._fitted(fleet)
        seen, forecast = (f[f["unit"] == unit] for f in (fleet.to_frame(), self.predict(fleet)))
        power = seen["power"] if "power" in seen else seen["discharge"] - seen["charge"]
        if "time" in seen:
            power = power.groupby(seen["time"]).first().reindex(forecast["time"])
        count = windows * (seen["step"].max() + 1)
        forecast, ax = (
            forecast.tail(count),
            ax or plt.subplots(figsize=(9, 3), layout="constrained")[1],
        )
        band = (forecast["time"], forecast["power_low"], forecast["power_high"])
        ax.fill_between(*band, step="post", color="C1", alpha=0.2, linewidth=0, label="80% band")
        ax.step(
            forecast["time"], power.tail(count).to_numpy(), "C0", where="post", label="observed"
        )
        ax.step(forecast["time"], forecast["power"], "C1--", where="post", label="forecast")
        ax.set(title=unit, ylabel="MW, discharge positive")
        ax.legend(frameon=False)
        return ax


def fit(
    fleet: Fleet,
    model: str = "auto",
    seed: int = 0,
    *,
    start_from: "Model | Source | None" = None,
    progress: bool = True,
    **options: object,
) -> Model:
    """Identifies every unit, as `fleetfit fit` does. The options are `threads`, `backend`, `kkt`
    and `set={"section.key": value}`. A fit of over a second shows its progress."""
    if not isinstance(fleet, Fleet):
        raise TypeError("fit takes a Fleet; make one with Fleet.from_frame")
    with ExitStack() as stack:
        path, data = stack.enter_context(scratch()), stack.enter_context(fleet._file())
        earlier = None
        if start_from is not None:
            earlier = os.fsdecode(stack.enter_context(Model._of(start_from)._file()))
        settings = stack.enter_context(
            config({**options, "model": model, "seed": seed, "start_from": earlier}, "train")
        )
        call = Call(progress, {str(path): "the model", os.fsdecode(data): "the fleet"})
        call.run(LIBRARY.ff_fit_file, data, os.fsencode(path), settings)
        fitted = Model(path.read_bytes(), fleet._zone)
    fitted._fleet = fleet
    return fitted
