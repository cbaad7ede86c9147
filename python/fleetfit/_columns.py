"""A frame as the library's typed columns.

Each cell means what it would mean in the frame's CSV, except that nothing is written down: `where`
compares numbers and times by value, `decimal` does not apply to numbers, and `encoding` does not
apply at all.
"""

import csv
import ctypes as c
import io
import os
import re
from datetime import timedelta, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._library import Column, Columns, ColumnType

_EXACT_INTEGERS = 2**53  # a double cannot tell larger ones apart
_LARGEST_OFFSET = timedelta(hours=14)
_LARGEST_SECONDS = 3e11  # the library takes no time that is further from 1970


class NeedsCsvError(Exception):
    """The frame has a cell that typed columns cannot hold, so it must go as CSV."""


def zone_name(zone: tzinfo | None) -> str | None:
    """The name in the time zone database, of a zone from zoneinfo, pytz or dateutil."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    name = name or next(iter(re.findall(r"zoneinfo/(.+)'", repr(zone))), None)
    return str(name) if name else None


def _library_zone(zone: tzinfo) -> str | None:
    """How the library names a zone, or None if it does not know the zone."""
    offset = zone.utcoffset(None)
    if offset is None:
        name = zone_name(zone)
        database = os.environ.get("TZDIR", "/usr/share/zoneinfo")
        return name if name and "." not in name and Path(f"{database}/{name}").is_file() else None
    minutes, rest = divmod(abs(offset), timedelta(minutes=1))
    if rest or abs(offset) > _LARGEST_OFFSET:
        return None
    return f"{'-' if offset < timedelta(0) else '+'}{minutes // 60:02}:{minutes % 60:02}"


def _check_no_nul(text: str) -> None:
    """A NUL ends a string for C, and for `factorize` too, so different cells would become one."""
    if "\0" in text:
        raise NeedsCsvError


def _written(table: "pd.DataFrame | pd.Series", header: bool = False) -> list[str]:
    """The cells as pandas writes them, which is the only definition of that for odd types."""
    text = table.to_csv(index=False, header=header, lineterminator="\r\n")
    _check_no_nul(text)
    try:
        return [cell for row in csv.reader(io.StringIO(text, newline="")) for cell in row]
    except csv.Error as error:  # a cell is too long
        raise NeedsCsvError from error


class Lender:
    """Makes the library's structs, and keeps alive the arrays that they point to."""

    def __init__(self) -> None:
        self._lent: list[object] = []

    def columns(self, frame: pd.DataFrame) -> Columns:
        names = _written(frame.head(0), header=True)
        names[0] = names[0].removeprefix("\ufeff")
        each = [self._column(cells) for _, cells in frame.items()]
        for column, name in zip(each, names, strict=True):
            column.size, column.name = c.sizeof(Column), name.encode()
        pointers = (c.POINTER(Column) * len(each))(*map(c.pointer, each))
        columns = Columns(c.sizeof(Columns), len(frame), len(each), pointers)
        self._lent += [each, columns]
        return columns

    def _address(self, array: NDArray[Any], dtype: type) -> int:
        packed: NDArray[Any] = np.require(array, dtype, ["C", "A"])
        self._lent.append(packed)
        return packed.ctypes.data

    def _values(self, kind: ColumnType, values: NDArray[Any], zone: str | None = None) -> Column:
        address = self._address(values, np.float64)
        return Column(type=kind, values=address, timezone=zone.encode() if zone else None)

    def _column(self, cells: pd.Series) -> Column:
        dtype: Any = cells.dtype
        if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype.kind == "M":
            cells = pd.Series(dtype.categories.array.take(cells.cat.codes, allow_fill=True))
            dtype = cells.dtype
        is_numpy = isinstance(dtype, np.dtype)
        if is_numpy and dtype.kind == "M":
            return self._values(ColumnType.LOCAL_TIME, _seconds(cells))
        if isinstance(dtype, pd.DatetimeTZDtype) and (zone := _library_zone(dtype.tz)):
            return self._values(ColumnType.TIME, _seconds(cells.dt.tz_convert(None)), zone)
        if is_numpy and dtype in (np.float32, np.float16):
            return self._values(ColumnType.NUMBER, _widened(cells.to_numpy()))
        if dtype.kind == "f" and getattr(dtype, "itemsize", None) == 8:
            return self._values(ColumnType.NUMBER, cells.to_numpy(float, na_value=np.nan))
        if dtype.kind in "iu":
            values = cells.to_numpy(float, na_value=np.nan)
            if not (np.abs(values) >= _EXACT_INTEGERS).any():
                return self._values(ColumnType.INTEGER, values)
        return self._text(cells)

    def _text(self, cells: pd.Series) -> Column:
        """Objects that are equal may be written differently, as 1 and 1.0 are, so only for these
        kinds is it enough to write each distinct value once."""
        kind = pd.api.types.infer_dtype(cells)
        if kind == "string":
            _check_no_nul("".join(cells.to_numpy(object, na_value="")))
        if kind in ("string", "categorical", "boolean"):
            codes, distinct = cells.factorize()
            labels = _written(pd.Series(distinct))
        else:
            codes, distinct = pd.Index(_written(cells), dtype=object).factorize()
            labels = list(distinct)
        return Column(
            type=ColumnType.TEXT,
            codes=self._address(codes, np.int32),
            labels=(c.c_char_p * len(labels))(*(label.encode() for label in labels)),
            label_count=len(labels),
        )


def _seconds(times: pd.Series) -> NDArray[np.float64]:
    """From 1970, with NaN for NaT. Whole milliseconds are exact enough to round as text would."""
    milliseconds = times.to_numpy().astype("datetime64[ms]").view("timedelta64[ms]")
    seconds: NDArray[np.float64] = milliseconds / np.timedelta64(1, "s")
    if (np.abs(seconds) > _LARGEST_SECONDS).any():
        raise NeedsCsvError
    return seconds


def _widened(values: NDArray[Any]) -> NDArray[np.float64]:
    """A short float stands for its shortest decimal, so 0.1 stays 0.1 and not 0.10000000149."""
    codes, distinct = pd.factorize(values.view(f"u{values.itemsize}"))
    wide: NDArray[np.float64] = distinct.view(values.dtype).astype(str).astype(float)[codes]
    return wide
