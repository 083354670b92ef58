"""The work for one subject, as it runs in this process or on a worker."""

import inspect
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from .._projection import SourceModel
from .._recordings import read_file
from .._results import save
from .._runtime import collect_warnings, existing, serial_blas
from ._bids import is_bids_path
from ._folder import KEY
from ._recordings import MODEL_FILES, is_missing


@dataclass(frozen=True)
class Job:
    subject: str
    recording: Any
    #: The options that are this subject's own.
    options: dict[str, Any]
    path: Path
    key: str


class Outcome(NamedTuple):
    error: str = ""
    warnings: tuple[str, ...] = ()
    seconds: float = float("nan")


def parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except ValueError:
        return {}


def work(
    analysis: Callable[..., Any], options: dict[str, Any], job: Job, n_threads: int
) -> Outcome:
    """Write the subject's file. Whatever goes wrong is returned, so that the others go on."""
    start = time.perf_counter()
    try:
        with collect_warnings(show=False) as warnings:
            result = _as_dataset(_analyse(analysis, options, job, n_threads))
        said = [*str(result.attrs.get("warnings", "")).splitlines(), *warnings]
        kept = tuple(dict.fromkeys(said))
        marks = {"warnings": "\n".join(kept), "subject": job.subject, KEY: job.key}
        save(result.assign_attrs(marks), job.path, overwrite=True)
    except Exception as error:
        plain = isinstance(error, ValueError | TypeError | OSError) and str(error)
        cause = plain or f"{type(error).__name__}: {error}".removesuffix(": ")
        return Outcome(" ".join(cause.split()), seconds=time.perf_counter() - start)
    return Outcome("", kept, time.perf_counter() - start)


def _analyse(
    analysis: Callable[..., Any], options: dict[str, Any], job: Job, n_threads: int
) -> Any:
    if not job.path.parent.is_dir():
        raise FileNotFoundError(
            f"The worker does not see {job.path.parent}. Choose a folder that all hosts share."
        )
    needed = {"recording": job.recording, **job.options}
    for name in ("recording", "source", *MODEL_FILES):
        if name in needed and is_missing(needed[name]):
            raise ValueError(f"No {name} is given for this subject.")

    given, taken = options | job.options, parameters(analysis)
    if "forward" in given and "forward" not in taken:
        from ..source import Beamformer

        files = {name: given.pop(name) for name in MODEL_FILES if name in given}
        # BLAS rounds differently on a worker's one thread than on many.
        with serial_blas():
            given["source"] = (given.get("source") or Beamformer)(files.pop("forward"), **files)
    # A function that hands its **options on is taken to hand them to fastconn.
    hands_on = any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values())
    for name, value in {"n_threads": n_threads, "progress": False}.items():
        if name in taken or hands_on:
            given[name] = value
    return analysis(_open(job.recording), **given)


def check_source(source: object, has_forward: bool) -> None:
    if has_forward and isinstance(source, SourceModel):
        raise TypeError(
            "With forward, source must be what makes a model of each subject's file, such as "
            "functools.partial(fc.source.Beamformer, reg=0.1), and not a finished model."
        )
    if not has_forward and callable(source):
        raise TypeError("source is a function or a class, which needs forward.")


def _open(recording: Any) -> Any:
    if is_bids_path(recording):
        return read_file(recording)
    return existing(recording) if isinstance(recording, os.PathLike) else recording


def _as_dataset(result: object) -> xr.Dataset:
    if isinstance(result, xr.DataArray):
        name = "values" if result.name is None or result.name in result.coords else result.name
        result = result.to_dataset(name=name, promote_attrs=True)
    if not isinstance(result, xr.Dataset):
        raise TypeError(
            f"The analysis must return an xarray Dataset or DataArray, not {type(result).__name__}."
        )
    if "subject" in result.dims:
        raise ValueError("The analysis returned a subject dimension, which is the cohort's to add.")
    for dim, index in result.indexes.items():
        if not index.is_unique:
            raise ValueError(f"The result's {dim} labels repeat, so subjects cannot be aligned.")
    return result.drop_vars("subject", errors="ignore")
