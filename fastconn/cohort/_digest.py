"""Digests that stay the same from one process to the next, and change with what they describe.

A pickle does neither: it varies with identity and caches, and holds only a function's name.
"""

import dis
import functools
import hashlib
import numbers
import os
import re
import sys
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ._files import stamps

_WRITES = {"append", "add", "extend", "update", "setdefault", "write", "put"}
_DEEPEST = 40
_FORMAT_1_NAMES = {"prepared": "cli._cohort._prepared"} | {
    name: f"{module}.{name}"
    for module, names in {
        "io._netcdf": "load save",
        "io._read_table": "read_table",
        "io._save_table": "save_table",
        "io._to_mne": "to_mne",
        "io._to_table": "to_table",
        "measures._average": "average_bands",
        "measures._connectivity": "connectivity coupling",
        "measures._cross_frequency": "cross_frequency",
        "measures._over_time": "event_related time_resolved",
        "measures._peak_locked": "peak_locked",
        "signals._frequencies": "Span log_freqs",
        "signals._recording": "Nodes",
        "signals._source_model": "Filters",
        "signals._transform": "wavelet_transform",
        "stats._positions": "node_distances",
    }.items()
    for name in names.split()
}


def digest(value: object) -> str:
    total = hashlib.sha256()
    for part in _parts(value, (), files=True):
        total.update(f"{part}\0".encode(errors="replace") if isinstance(part, str) else part)
    return total.hexdigest()[:32]


def _parts(value: Any, within: tuple[int, ...], files: bool) -> Iterator[Any]:
    if id(value) in within or len(within) > _DEEPEST:
        return
    label, children = _describe(value, files)
    yield label
    # A path that a function merely knows of may be its log.
    files = files and not isinstance(value, types.FunctionType)
    for child in children:
        if isinstance(child, memoryview):
            yield child
        else:
            yield from _parts(child, (*within, id(value)), files)
    yield "end"


def _describe(value: Any, files: bool) -> tuple[str, list[Any]]:
    """Return a label, and the values inside. [8, 10] and array([8.0, 10.0]) are the same."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return repr(int(value)) if value % 1 == 0 else repr(value), []  # type: ignore[call-overload]
    if isinstance(value, str) and not ("." in value and os.path.isfile(value)):
        return repr(str(value)), []
    if isinstance(value, str | os.PathLike):
        return repr(stamps(value) if files else os.fspath(value)), []
    if isinstance(value, np.ndarray):
        if value.size <= 1000 or value.dtype.hasobject:
            return _describe(value.tolist(), files)
        flat = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
        return f"{value.dtype}{value.shape}", [flat.data]
    if isinstance(value, list | tuple | range):
        return "list", list(value)
    if isinstance(value, set | frozenset):
        return "set", sorted(value, key=repr)
    if isinstance(value, xr.DataArray | xr.Dataset):
        return "xarray", [value.to_dict(data="array")]
    if isinstance(value, pd.DataFrame | pd.Series):
        return "table", [value.to_csv()]
    if isinstance(value, Mapping):
        return "dict", [list(item) for item in value.items()]
    if isinstance(value, functools.partial):
        return "partial", [value.func, value.args, sorted(value.keywords.items())]
    if isinstance(value, types.MethodType):
        return "method", [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return "code", [memoryview(value.co_code), value.co_consts, value.co_names]
    if isinstance(value, types.ModuleType):
        return value.__name__, []
    if isinstance(value, types.FunctionType | type):
        return _name(value), _definition(value)
    if type(value).__module__.partition(".")[0] in ("logging", "threading", "_io", "distributed"):
        return type(value).__name__, []
    if state := getattr(value, "__dict__", None):
        kind = type(value)
        cached = [k for k in state if isinstance(getattr(kind, k, None), functools.cached_property)]
        return "object", [kind, {key: state[key] for key in sorted(state) if key not in cached}]
    return re.sub(r" at 0x\w+", "", repr(value)), []


def _name(value: Any) -> str:
    """Our own functions and classes keep their names in format 1, wherever their code lies now."""
    ours = str(value.__module__).partition(".")[0] == "fastconn"
    moved = _FORMAT_1_NAMES.get(value.__qualname__) if ours else None
    return f"fastconn.{moved}" if moved else f"{value.__module__}.{value.__qualname__}"


def _definition(value: Any) -> list[Any]:
    """A function's code and the values that it reads. A library's is known by its name."""
    module = str(value.__module__)
    package = module.partition(".")[0]
    if package == "fastconn" or (package in sys.stdlib_module_names and package != "__main__"):
        return [getattr(value, "__wrapped__", None)]
    installed = "-packages" in str(Path(getattr(sys.modules.get(module), "__file__", None) or ""))
    if installed:
        return [getattr(sys.modules.get(package), "__version__", None)]
    if isinstance(value, type):
        return [item for item in vars(value).values() if isinstance(item, types.FunctionType)]

    known = dict(value.__globals__)
    for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
        with suppress(ValueError):
            known[name] = cell.cell_contents
    read, written = _names(value.__code__)
    captured = {name: known[name] for name in sorted(read - written) if name in known}
    return [value.__code__, value.__defaults__, value.__kwdefaults__, captured]


def _names(code: types.CodeType) -> tuple[set[str], set[str]]:
    """Return the outer names that code reads, and those that it changes, such as a tally."""
    read, written, last = set(), set(), None
    for step in dis.get_instructions(code):
        if last and step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in _WRITES:
            written.add(last)
        if step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
            written.add(step.argval)
        last = step.argval if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF") else None
        if last:
            read.add(last)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            inner_read, inner_written = _names(inner)
            read, written = read | inner_read, written | inner_written
    return read, written
