"""Using a fitted fleet. Each gives its command's table as a frame, with its remarks in
`frame.attrs["account"]`, and writes its page to `report`."""

import ctypes as c
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack

import pandas as pd

from ._library import LIBRARY, config
from ._results import TableCall
from ._tables import Source, Sources, tables
from .fleet import Fleet
from .model import Model

Report = str | os.PathLike[str] | None


def _run(
    function: Callable[..., int],
    model: Model,
    inputs: Sequence[object],
    report: Report,
    options: Mapping[str, object],
    zone: str | None,
) -> pd.DataFrame:
    own = {**options, "run.force": True, "table": None, "market.table": options.get("table")}
    with model._file() as path, config(own) as settings:
        call = TableCall({os.fsdecode(path): "the model"})
        call.run(function, path, *inputs, report and os.fsencode(report), settings)
    frame = call.frame(zone)
    frame.attrs["account"] = "\n".join(call.remarks)
    return frame


def screen(
    model: Model,
    fleet: Fleet,
    reference: "Model | Source | None" = None,
    rate: float = 0.05,
    *,
    slope: float | None = None,
    report: Report = None,
    **options: object,
) -> pd.DataFrame:
    """Compares each unit with a price taker at reference costs. A flag is a reason to ask."""
    with ExitStack() as stack:
        files = [
            stack.enter_context(fleet._file()),
            None if reference is None else stack.enter_context(Model._of(reference)._file()),
        ]
        own = {**options, "screen.rate": rate, "screen.slope": slope}
        return _run(LIBRARY.ff_screen, model, files, report, own, None).set_index("unit")


def tariff(
    model: Model,
    target: Sources,
    min: float,
    max: float,
    goal: str = "track",
    *,
    blocks: int | None = None,
    report: Report = None,
    **options: object,
) -> pd.DataFrame:
    """Prices that make the fleet track `power`, or that lower the peak of `load`."""
    own = {"tariff.min": min, "tariff.max": max, "tariff.goal": goal, "tariff.blocks": blocks}
    given = tables(target, value="load" if goal == "peak" else "power")
    return _run(
        LIBRARY.ff_tariff,
        model,
        [c.byref(given)],
        report,
        {**options, **own},
        given.zone or model._zone,
    )


def clear(
    model: Model,
    market: Sources,
    strategic: Sequence[str] = (),
    *,
    report: Report = None,
    **options: object,
) -> pd.DataFrame:
    """The prices at which the fleet and a supply curve of `price` and `slope` agree."""
    given, names = tables(market), strategic if isinstance(strategic, str) else list(strategic)
    return _run(
        LIBRARY.ff_clear,
        model,
        [c.byref(given)],
        report,
        {**options, "clear.strategic": names},
        given.zone or model._zone,
    )
