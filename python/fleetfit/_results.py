"""The library's tables on their way back: blocks of typed columns, joined into a frame."""

import ctypes as c
import re
from collections.abc import Mapping
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._library import Call, Column, ColumnType, TakeColumns

# The resolution that this version of pandas gives to times that it parses.
_PARSED_TIME = pd.to_datetime(["1970-01-01T00:00:00"]).dtype

_FIXED_ZONE = re.compile(
    r"(UTC|GMT)?((?P<sign>[+-])(?P<hours>\d{1,2}?):?(?P<minutes>\d\d)?)?", re.IGNORECASE
)

_LARGEST_WRITTEN_OUT = 1e15  # the command's CSV gives a larger number an exponent


def _copy(pointer: Any, rows: int, dtype: type) -> NDArray[Any]:
    cells: NDArray[Any] = np.empty(rows, dtype)
    c.memmove(cells.ctypes.data, pointer, cells.nbytes)
    return cells


def _narrowed(values: NDArray[np.float64]) -> NDArray[Any]:
    """Integers if every number is whole and none is blank, as `pandas.read_csv` would give."""
    whole = (np.abs(values) < _LARGEST_WRITTEN_OUT) & (values == np.floor(values))
    return values.astype(np.int64) if values.size and whole.all() else values


def _python_zone(zone: str | None) -> "tzinfo | str":
    """A zone as the library spells it, for pandas."""
    if fixed := _FIXED_ZONE.fullmatch(zone or ""):
        offset = timedelta(hours=int(fixed["hours"] or 0), minutes=int(fixed["minutes"] or 0))
        return timezone(-offset if fixed["sign"] == "-" else offset) if offset else timezone.utc
    try:
        return ZoneInfo(str(zone)).key
    except (ZoneInfoNotFoundError, ValueError):  # the library also looks in TZDIR
        return timezone.utc


class _Cells:
    """One column, copied out of each block while that block lasts."""

    def __init__(self, column: Column) -> None:
        self.name: str = column.name.decode()
        self._type = ColumnType(column.type)
        self._zone: str | None = column.timezone and column.timezone.decode()
        self._parts: list[NDArray[Any]] = []

    def add(self, column: Column, rows: int) -> None:
        if self._type == ColumnType.TEXT:
            labels = [label.decode() for label in column.labels[: column.label_count]]
            choices = np.array([*labels, np.nan], object)  # a blank's code is -1
            self._parts.append(choices[_copy(column.codes, rows, np.int32)])
        else:
            self._parts.append(_copy(column.values, rows, np.float64))

    def joined(self, zone: str | None) -> Any:
        cells = np.concatenate(self._parts)
        if self._type == ColumnType.TEXT:
            return pd.Series(cells, dtype=str)
        if self._type == ColumnType.TIME:
            times = pd.DatetimeIndex(cells.astype("datetime64[s]").astype(_PARSED_TIME), tz="UTC")
            return times.tz_convert(_python_zone(zone or self._zone))
        if self._type == ColumnType.INTEGER and self.name == "status":
            # A status is text in every frame, even where it is a forecast file's code.
            return pd.Series(_narrowed(cells)).astype(str)
        return _narrowed(cells)


class TableCall(Call):
    """A call whose result is a table."""

    def __init__(self, names: Mapping[str, str] | None = None) -> None:
        super().__init__(names=names)
        self._columns: list[_Cells] = []
        self._hooks.columns = TakeColumns(self._take)

    def _take(self, _context: int, pointer: Any) -> int:
        try:
            block = pointer.contents
            columns = [column.contents for column in block.column[: block.count]]
            self._columns = self._columns or [_Cells(column) for column in columns]
            for cells, column in zip(self._columns, columns, strict=True):
                cells.add(column, block.rows)
        except Exception as error:  # ctypes would swallow it, and rows would be missing
            self._hook_error = error
            return 1
        return self._stop.value

    def frame(self, zone: str | None = None) -> pd.DataFrame:
        """Times are in `zone`, or else in the zone that their column names. A name that
        repeats is numbered as `pandas.read_csv` would number it."""
        named: dict[str, Any] = {}
        for cells in self._columns:
            name, repeats = cells.name, 0
            while name in named:
                repeats += 1
                name = f"{cells.name}.{repeats}"
            named[name] = cells.joined(zone)
        return pd.DataFrame(named)
