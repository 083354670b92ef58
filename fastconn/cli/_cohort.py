"""The cohort command."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from .._runtime.arguments import choice
from .._runtime.limits import threads
from .._runtime.notices import listing, warn
from .._runtime.paths import as_path
from ..measures._connectivity import connectivity
from ..measures._cross_frequency import cross_frequency
from ..signals._frequencies import Span
from ..signals._from_files import read_file
from . import _options as o
from ._cluster import connect
from ._sources import check_sources, remaining, source_model, without_channels

_ANALYSES: dict[str, Any] = {"connectivity": connectivity, "cross-frequency": cross_frequency}
_ONLY = {"connectivity": ("seeds", "step", "orthogonalize"), "cross-frequency": ("ratios", "sync")}
_PATTERN = "One for all, or a pattern with {subject}."


def cohort(
    recordings: Annotated[
        list[Path],
        Argument(help="Recordings, one table of them, or one BIDS folder.", show_default=False),
    ],
    output: Annotated[Path, Option("--output", "-o", help="The folder for the results.")],
    analysis: Annotated[str, Option(help="connectivity or cross-frequency.")] = "connectivity",
    participants: Annotated[Path | None, Option(help="A table about the subjects.")] = None,
    task: Annotated[str | None, Option(help="In a BIDS folder, only this task.")] = None,
    session: Annotated[str | None, Option(help="Only this session.")] = None,
    run: Annotated[str | None, Option(help="Only this run.")] = None,
    datatype: Annotated[str | None, Option(help="Only meg, eeg or ieeg.")] = None,
    scheduler: Annotated[
        str | None, Option(help="A Dask scheduler's address or file.", metavar="ADDRESS")
    ] = None,
    workers: Annotated[int | None, Option(help="Start this many Dask workers here.")] = None,
    measures: o.Measures = None,
    ratios: o.Ratios = None,
    fmin: o.Fmin = None,
    fmax: o.Fmax = None,
    per_octave: o.PerOctave = 4,
    freqs: o.FreqList = None,
    sfreq: o.Sfreq = None,
    picks: o.Picks = None,
    exclude: o.Exclude = None,
    seeds: o.Seeds = None,
    forward: Annotated[Path | None, Option(help=f"A forward model. {_PATTERN}")] = None,
    inverse: Annotated[Path | None, Option(help=f"An inverse operator. {_PATTERN}")] = None,
    noise_cov: Annotated[Path | None, Option(help=f"A noise covariance. {_PATTERN}")] = None,
    template: o.Template = False,
    atlas: o.Atlas = None,
    subjects_dir: o.SubjectsDir = None,
    method: o.Method = None,
    n_cycles: Annotated[float | None, Option(help="Width of the wavelet.")] = None,
    step: Annotated[float | None, Option(help="Distance between kept samples, in sigmas.")] = None,
    orthogonalize: o.Orthogonalize = False,
    sync: Annotated[str | None, Option(help="For the triangle test: wpli or plv.")] = None,
    alpha: o.Alpha = None,
    null: o.Null = "pooled",
    random_state: o.RandomState = None,
    dtype: o.Dtype = "float32",
    n_threads: Annotated[int | None, Option(help="For each subject.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Redo finished subjects too.")] = False,
    quiet: o.Quiet = False,
) -> None:
    """Analyse many recordings, each into a file of its own.

    Run it again to go on: what is done is skipped, unless its files or the options have changed.
    The exit status is 1 if any recording failed. Defaults are those of the single commands.
    """
    from .. import cohort as cohorts

    start, span = time.perf_counter(), o.frequencies(freqs, fmin, fmax, per_octave)
    function = _ANALYSES[choice("analysis", analysis.replace("_", "-"), _ANALYSES)]
    options = _given(
        freqs=None if span == Span() else span,
        measures=measures,
        ratios=ratios,
        sfreq=sfreq,
        picks=remaining(picks, exclude),
        seeds=seeds,
        forward=forward,
        inverse=inverse,
        noise_cov=noise_cov,
        n_cycles=n_cycles,
        step=step,
        orthogonalize=orthogonalize,
        sync=sync,
        alpha=alpha,
        null=null,
        random_state=random_state,
        dtype=dtype,
    )
    for other, names in _ONLY.items():
        if _ANALYSES[other] is not function and (wrong := [n for n in names if n in options]):
            raise ValueError(f"--{wrong[0]} needs --analysis {other}.")
    # A table may give the files of the source model.
    if forward or len(recordings) > 1 or recordings[0].is_dir():
        check_sources(forward, inverse, template, atlas, method, noise_cov)
    if exclude or template or atlas or method or inverse:
        if atlas and atlas.endswith(".annot"):
            atlas = str(as_path(atlas).absolute())
        folder = subjects_dir and as_path(subjects_dir).absolute()
        options |= _given(exclude=exclude, template=template, atlas=atlas, method=method)
        options, function = options | _given(subjects_dir=folder, function=function), _prepared

    listed: Any = recordings[0] if len(recordings) == 1 else recordings
    if entities := _given(task=task, session=session, run=run, datatype=datatype):
        if len(recordings) > 1:
            raise ValueError(f"--{min(entities)} needs one BIDS folder, not a list of files.")
        listed = cohorts.find_bids(listed, **entities)
    if workers and n_threads is None:
        n_threads = max(1, threads(None) // workers)
    with connect(scheduler, workers) as client:
        summary = cohorts.run(
            listed,
            output,
            function,
            client=client,
            participants=participants,
            overwrite=overwrite,
            n_threads=n_threads,
            progress=False if quiet else None,
            **options,
        )

    done, skipped, failed = ((summary.status == s).sum() for s in ("done", "skipped", "failed"))
    if not quiet:
        print(
            f"{output}: {done} computed, {skipped} already done, {failed} failed, "
            f"in {time.perf_counter() - start:.1f} s."
        )
    if failed:
        raise typer.Exit(1)


def _given(**options: Any) -> dict[str, Any]:
    return {k: value for k, value in options.items() if value is not None and value is not False}


def _prepared(
    recording: Any,
    function: Any,
    exclude: list[str] | None = None,
    forward: Path | None = None,
    inverse: Path | None = None,
    noise_cov: Path | None = None,
    template: bool = False,
    atlas: str | None = None,
    subjects_dir: Path | None = None,
    method: str | None = None,
    **options: Any,
) -> Any:
    """What the single commands do before their analysis."""
    data = read_file(recording) if isinstance(recording, Path) else recording
    if exclude and hasattr(data, "ch_names"):
        if absent := [name for name in exclude if name not in data.ch_names]:
            warn(f"--exclude names channels that the recording lacks: {listing(absent)}.")
        exclude = [name for name in exclude if name not in absent]
    data = without_channels(data, exclude)
    source = source_model(data, forward, inverse, template, atlas, subjects_dir, method, noise_cov)
    return function(data, source=source, **options)
