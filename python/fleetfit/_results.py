"""The library's tables on their way back, as frames."""

import io
from typing import Any

import pandas as pd

from ._library import Call

TEXT = ("unit", "status", "model", "fit", "outages", "energy_source", "windows", "assessment")


def read(call: Call, zone: str | None = None) -> pd.DataFrame:
    # Before pandas 3.1, only this option reads numbers back exactly.
    newer = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    exact: dict[str, Any] = {} if newer else {"float_precision": "round_trip"}
    frame = pd.read_csv(
        io.BytesIO(call.output),
        dtype=dict.fromkeys(TEXT, str),
        keep_default_na=False,
        na_values=[""],
        **exact,
    )
    if "unit" in frame:  # CSV guards a name that a spreadsheet would run
        frame["unit"] = frame["unit"].str.replace(r"^'(?= *[=+\-@])", "", regex=True)
    if "time" in frame and not pd.api.types.is_numeric_dtype(frame["time"]):
        local = zone or str(frame["time"].iloc[0])[19:].replace("Z", "") or "UTC"
        frame["time"] = pd.to_datetime(frame["time"], utc=True).dt.tz_convert(local)
    return frame
