"""The C library: its structs, its settings, and calls that can be interrupted."""

import ctypes as c
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import timedelta
from enum import IntEnum
from pathlib import Path
from typing import Any

_BUILT = Path(__file__).parent / "lib"
HOME = _BUILT if _BUILT.is_dir() else Path(os.environ.get("FLEETFIT_BUILD", _BUILT))
LIBRARY = c.CDLL(str(HOME / "libfleetfit.so"))
LIBRARY.ff_config_create.restype = c.c_void_p
LIBRARY.ff_version.restype = c.c_char_p
OK, BAD_INPUT, PARTIAL = 0, 2, 3
SETTINGS = {
    **{key: f"run.{key}" for key in ("backend", "device", "kkt", "seed", "threads", "start_from")},
    **{key: f"predict.{key}" for key in ("band", "initial_energy")},
    "model": "model.name",
}


class Error(RuntimeError):
    """A call failed. The message names the place and the cure."""


class InputError(Error, ValueError):
    """Unusable input or settings."""


class FleetfitWarning(UserWarning):
    """Something was assumed or left out, or some units failed."""


class Status(c.Structure):
    _fields_ = (("status", c.c_int), ("message", c.c_char * 1020))


class Progress(c.Structure):
    _fields_ = (
        ("done", c.c_int64),
        ("total", c.c_int64),
        ("resumed", c.c_int64),
        ("seconds", c.c_double),
        ("stage", c.c_char_p),
    )


class ColumnType(IntEnum):
    NUMBER = 0
    INTEGER = 1
    TIME = 2
    LOCAL_TIME = 3
    TEXT = 4


class Column(c.Structure):
    _fields_ = (
        ("size", c.c_size_t),
        ("name", c.c_char_p),
        ("type", c.c_int),
        ("values", c.c_void_p),
        ("codes", c.c_void_p),
        ("labels", c.POINTER(c.c_char_p)),
        ("label_count", c.c_int32),
        ("timezone", c.c_char_p),
    )


class Columns(c.Structure):
    _fields_ = (
        ("size", c.c_size_t),
        ("rows", c.c_int64),
        ("count", c.c_int),
        ("column", c.POINTER(c.POINTER(Column))),
    )


Write = c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_void_p, c.c_size_t)
Note = c.CFUNCTYPE(None, c.c_void_p, c.c_char_p)
Advance = c.CFUNCTYPE(None, c.c_void_p, c.POINTER(Progress))
TakeColumns = c.CFUNCTYPE(c.c_int, c.c_void_p, c.POINTER(Columns))


class Hooks(c.Structure):
    _fields_ = (
        ("size", c.c_size_t),
        ("context", c.c_void_p),
        ("write", Write),
        ("note", Note),
        ("progress", Advance),
        ("summary", c.c_void_p),
        ("stop", c.POINTER(c.c_int)),
        ("team", c.c_void_p),
        ("columns", TakeColumns),
    )


class _Process:
    """A forked child has none of its parent's threads, and may hold their locks."""

    def __init__(self) -> None:
        self.calls: set[int] = set()
        self.forked = self.unsafe = False
        os.register_at_fork(after_in_child=self._become_child)

    def _become_child(self) -> None:
        self.forked, self.unsafe = True, self.unsafe or bool(self.calls)


PROCESS = _Process()


def version() -> str:
    return str(LIBRARY.ff_version().decode())


def check(code: int, status: Status) -> None:
    if code not in (OK, PARTIAL):
        raise (InputError if code == BAD_INPUT else Error)(status.message.decode(errors="replace"))


def _spell(key: str, value: object) -> str:
    if isinstance(value, Mapping):
        return "\n".join(f"{name}={item}" for name, item in value.items())
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.15g}s"
    if isinstance(value, list | tuple | set):
        # Inputs are named by headers, which may hold commas.
        return ("\n" if key == "import.input" else ",").join(map(str, value))
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if key == "import.counters" and isinstance(value, bool):
        return "on" if value else "off"
    return str(value).lower() if isinstance(value, bool) else str(value)


@contextmanager
def config(options: Mapping[str, object], section: str = "import") -> Iterator[c.c_void_p]:
    """Keyword options as settings. `set` holds any others, by their full keys."""
    handle, status = c.c_void_p(LIBRARY.ff_config_create()), Status()
    others = options.get("set") or {}
    if not isinstance(others, Mapping):
        raise TypeError("set must map keys such as 'train.starts' to values")
    try:
        for key, value in {**options, "set": None, **others}.items():
            if value is not None:
                name = key if "." in key else SETTINGS.get(key, f"{section}.{key}")
                check(
                    LIBRARY.ff_config_set(
                        handle, name.encode(), _spell(name, value).encode(), c.byref(status)
                    ),
                    status,
                )
        yield handle
    finally:
        LIBRARY.ff_config_destroy(handle)


class Call:
    """Runs a function that takes hooks on a thread of its own, so that Ctrl-C gets through."""

    def __init__(self, progress: bool = False, names: Mapping[str, str] | None = None) -> None:
        self.output = bytearray()
        self.remarks: list[str] = []
        self._names, self._progress, self._line = names or {}, progress, ""
        self._stop = c.c_int(0)
        self._hook_error: Exception | None = None
        self._hooks = Hooks(
            c.sizeof(Hooks),
            None,
            Write(self._write),
            Note(self._note),
            Advance(self._advance),
            None,
            c.pointer(self._stop),
        )

    @property
    def text(self) -> str:
        return self._plain(self.output.decode(errors="replace"))

    def _plain(self, text: str) -> str:
        for path, name in self._names.items():
            text = text.replace(path, name)
        return text

    def _write(self, _context: int, text: int, length: int) -> int:
        self.output += c.string_at(text, length)
        return self._stop.value

    def _note(self, _context: int, line: bytes) -> None:
        self.remarks.append(self._plain(line.decode(errors="replace")))

    def _advance(self, _context: int, progress: Any) -> None:
        now = progress.contents
        if self._progress and now.seconds > 1:
            self._line = f"\rfleetfit: {now.done:,} of {now.total:,} units, {now.seconds:.0f} s"

    def _wait(self, done: threading.Event) -> None:
        shown = ""
        while not done.wait(0.1):
            if self._line != shown:
                print(shown := self._line, end="", file=sys.stderr, flush=True)
        if shown:
            print(self._line, file=sys.stderr)

    def run(self, function: Callable[..., int], *arguments: object) -> "Call":
        if PROCESS.unsafe:
            raise Error(
                "this process was forked during a fleetfit call; use the 'spawn' start method"
            )
        status, codes, done = Status(), [], threading.Event()

        def work() -> None:
            try:
                codes.append(function(*arguments, c.byref(self._hooks), c.byref(status)))
            finally:
                done.set()

        PROCESS.calls.add(id(self))
        thread = threading.Thread(target=work)
        thread.start()
        try:
            self._wait(done)
        finally:
            self._stop.value = not done.is_set()
            while not done.is_set():  # the arguments must outlive the call
                with suppress(KeyboardInterrupt):
                    done.wait()
            PROCESS.calls.discard(id(self))
        if self._hook_error:
            raise self._hook_error
        status.message = self._plain(status.message.decode(errors="replace")).encode()[:1000]
        for remark in self.remarks:
            if remark.startswith("warning: "):
                warnings.warn(remark.removeprefix("warning: "), FleetfitWarning, stacklevel=3)
        check(codes[0], status)
        if codes[0] == PARTIAL:
            warnings.warn(status.message.decode(errors="replace"), FleetfitWarning, stacklevel=3)
        return self
