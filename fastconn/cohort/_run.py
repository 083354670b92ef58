"""Running an analysis for every subject that does not have its result yet."""

import functools
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from .._analyses import connectivity
from .._runtime import (
    LOST,
    Client,
    as_path,
    bar,
    check_client,
    count,
    listing,
    run_tasks,
    switch,
    warn,
)
from ._digest import digest
from ._folder import INDEX, Entry, Index, claim, result_path, stored_key
from ._job import Job, Outcome, work
from ._options import digest_settings, split_options
from ._participants import as_lists, join
from ._recordings import MODEL_FILES, is_missing, tabulate

_MOST_MESSAGES = 5


def run(
    recordings: Any,
    out: str | os.PathLike[str],
    analysis: Callable[..., Any] = connectivity,
    *,
    client: Client = None,
    participants: Any = None,
    per_subject: Mapping[str, Mapping[str, Any]] | None = None,
    overwrite: bool = False,
    n_threads: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Analyse many recordings, each into a file of its own. `open` reads them as one Dataset.

    A rerun skips the subjects that are done, unless their files or the options have changed. A
    recording that fails does not stop the others: a warning and the returned table give its cause.

    Parameters
    ----------
    recordings : dict | list of paths | table | path
        ``{subject: recording}``; paths, which are named by their stems; a BIDS root; or a table, or
        its path, with the columns ``subject``, ``recording``, perhaps ``forward``, and any others.
    out : path
        The folder for the results. All workers must see it, and the recordings.
    analysis : callable
        It is called as ``analysis(recording, **options)`` with a path, or with a Raw for BIDS, and
        returns a Dataset or a DataArray. It gets `n_threads` and `progress` if it takes them.
    client : dask.distributed.Client, optional
        By default the subjects run one after the other in this process.
    participants : DataFrame | path, optional
        Columns about the subjects, which become coordinates.
    per_subject : dict, optional
        Options that differ between subjects: ``{"picks": {"S01": [...], ...}}``.
    overwrite : bool
        Whether to compute finished subjects again too.
    n_threads : int, optional
        For each subject. By default the cores of this process, or a worker's share of its host.
    progress : bool, optional
        Whether to show a bar. By default only on a terminal or in a notebook.
    **options
        For the analysis. ``forward`` may be a path, ``{subject: path}`` or a pattern such as
        ``"fwd/{subject}-fwd.fif"``, as may ``noise_cov`` and ``inverse``. ``source`` then makes
        each subject's model of them, and is `fastconn.source.Beamformer` by default.

    Returns
    -------
    pandas.DataFrame
        A row per subject: ``status`` ("done", "skipped" or "failed"), ``error``, ``warnings``,
        ``seconds``, ``recording`` and ``file``.
    """
    check_client(client)
    if n_threads is not None:
        count("n_threads", n_threads)
    folder, table = as_path(out).absolute(), tabulate(recordings)
    overwrite = switch("overwrite", overwrite)
    if participants is not None:
        table = join(table, participants)
    # A generator would be used up by the first subject.
    options = {k: list(v) if isinstance(v, Iterator) else v for k, v in options.items()}
    shared, own = split_options(table, analysis, options, per_subject)
    settings = digest_settings(analysis, shared)
    jobs = [
        Job(name, data, mine, result_path(folder, name), digest([settings, data, mine]))
        for name, data, mine in zip(table["subject"], table["recording"], own, strict=True)
    ]
    columns = table.drop(columns=["subject", "recording", *MODEL_FILES], errors="ignore")
    entries = {job.subject: Entry(job.subject, _label(job.recording), job.key) for job in jobs}
    index = Index(settings, list(entries.values()), as_lists(columns))

    outcomes: dict[str, Outcome] = {}
    with claim(folder):
        keys = {job.subject: stored_key(job.path) for job in jobs}
        if (folder / INDEX).exists():
            _warn_of_changes(folder, Index.read(folder), index, keys)
        index.write(folder)
        waiting = [job for job in jobs if overwrite or keys[job.subject] != job.key]
        results = run_tasks(
            functools.partial(work, analysis, shared),
            waiting,
            client=client,
            n_threads=n_threads,
            if_lost=lambda _: Outcome(LOST),
        )
        with closing(results), bar(progress, len(waiting), "Cohort") as advance:
            for position, outcome in results:
                outcomes[waiting[position].subject] = outcome
                if outcome.error:
                    entries[waiting[position].subject].error = outcome.error
                    index.write(folder)
                advance(1)

    done = {job.subject: outcomes[job.subject] for job in waiting}
    _warn_of_outcomes(done)
    rows = [_row(job, entries[job.subject], done.get(job.subject)) for job in jobs]
    return pd.DataFrame(rows).set_index("subject")


def by_message(messages: Mapping[str, Iterable[str]], most: int = 8) -> list[str]:
    """Return each distinct message once, after the subjects that it is about."""
    subjects = defaultdict(list)
    for subject, own in messages.items():
        for message in filter(None, own):
            subjects[message].append(subject)
    return [f"{listing(names, most)}: {message}" for message, names in subjects.items()]


def _label(recording: object) -> str:
    if isinstance(recording, os.PathLike):
        return str(os.fspath(recording))
    return "" if is_missing(recording) else f"({type(recording).__name__} in memory)"


def _row(job: Job, entry: Entry, outcome: Outcome | None) -> dict[str, Any]:
    return {
        "subject": job.subject,
        "status": "skipped" if outcome is None else "failed" if outcome.error else "done",
        "error": entry.error,
        "warnings": "\n".join((outcome or Outcome()).warnings),
        "seconds": (outcome or Outcome()).seconds,
        "recording": entry.recording,
        "file": "" if entry.error else str(job.path),
    }


def _warn_of_changes(folder: Path, old: Index, new: Index, keys: dict[str, str | None]) -> None:
    if stale := [e.subject for e in new.subjects if keys[e.subject] not in (None, e.key)]:
        names = sorted({name for name, _ in old.settings.items() ^ new.settings.items()})
        what = listing(names) if names else "their files or options"
        warn(f"Computing {listing(stale)} again, because of a change in {what}.")
    gone = [entry.subject for entry in old.subjects if entry.subject not in keys]
    if kept := [name for name in gone if result_path(folder, name).exists()]:
        warn(
            f"No longer listed, and so no longer in the cohort: {listing(kept)}. Their files "
            "are kept, and count as done if you list them again."
        )


def _warn_of_outcomes(outcomes: dict[str, Outcome]) -> None:
    doubts = by_message({name: outcome.warnings for name, outcome in outcomes.items()})
    for message in doubts[:_MOST_MESSAGES]:
        warn(message)
    if len(doubts) > _MOST_MESSAGES:
        warn(f"There are {len(doubts) - _MOST_MESSAGES} more warnings. cohort.status lists all.")
    failed = {name: [outcome.error] for name, outcome in outcomes.items()}
    for cause in by_message(failed, most=len(failed)):
        warn(f"Failed: {cause}")
