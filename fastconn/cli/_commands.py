"""The commands. Each is a thin call into the library."""

import time
from pathlib import Path
from typing import Annotated

import typer
import xarray as xr

from .._runtime import limits
from ..io._netcdf import save
from ..io._save_table import SUFFIXES, save_table
from ..measures import _connectivity, _cross_frequency
from ..measures._table import MEASURES
from ..signals._from_files import read_file
from . import _options as o
from ._cohort import cohort
from ._files import check_output
from ._report import report
from ._sources import remaining, source_model, without_channels
from ._table import table

app = typer.Typer(
    help="All-to-all coupling in MEG, EEG and SEEG.",
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.command()
def connectivity(
    recording: o.Recording,
    output: o.Output,
    measures: o.Measures = None,
    fmin: o.Fmin = None,
    fmax: o.Fmax = None,
    per_octave: o.PerOctave = 4,
    freqs: o.FreqList = None,
    sfreq: o.Sfreq = None,
    picks: o.Picks = None,
    exclude: o.Exclude = None,
    seeds: o.Seeds = None,
    forward: o.Forward = None,
    inverse: o.Inverse = None,
    template: o.Template = False,
    atlas: o.Atlas = None,
    subjects_dir: o.SubjectsDir = None,
    method: o.Method = None,
    noise_cov: o.NoiseCov = None,
    n_cycles: o.Cycles = 5.83,
    step: o.Step = 0.5,
    orthogonalize: o.Orthogonalize = False,
    alpha: o.Alpha = None,
    null: o.Null = "pooled",
    random_state: o.RandomState = None,
    dtype: o.Dtype = "float32",
    n_threads: o.Threads = None,
    overwrite: o.Overwrite = False,
    quiet: o.Quiet = False,
) -> None:
    """Compute the coupling of every pair of nodes at every frequency.

    By default: wpli and oaec_log, from 1 to 128 Hz as far as the recording supports.
    """
    check_output(output, recording, "recording", overwrite)
    start = time.perf_counter()
    data = without_channels(read_file(recording), exclude)
    source = source_model(data, forward, inverse, template, atlas, subjects_dir, method, noise_cov)
    result = _connectivity.connectivity(
        data,
        o.frequencies(freqs, fmin, fmax, per_octave),
        measures or ("wpli", "oaec_log"),
        sfreq=sfreq,
        picks=remaining(picks, exclude),
        seeds=seeds,
        source=source,
        n_cycles=n_cycles,
        step=step,
        orthogonalize=orthogonalize,
        alpha=alpha,
        null=null,
        random_state=random_state,
        dtype=dtype,
        n_threads=n_threads,
        progress=False if quiet else None,
    )
    _write(result, output, overwrite)
    if not quiet:
        _report(result, output, start)


@app.command()
def cross_frequency(
    recording: o.Recording,
    output: o.Output,
    measures: o.Measures = None,
    ratios: o.Ratios = None,
    fmin: o.Fmin = None,
    fmax: o.Fmax = None,
    per_octave: o.PerOctave = 4,
    freqs: o.FreqList = None,
    sfreq: o.Sfreq = None,
    picks: o.Picks = None,
    exclude: o.Exclude = None,
    forward: o.Forward = None,
    inverse: o.Inverse = None,
    template: o.Template = False,
    atlas: o.Atlas = None,
    subjects_dir: o.SubjectsDir = None,
    method: o.Method = None,
    noise_cov: o.NoiseCov = None,
    n_cycles: o.Cycles = 5,
    sync: o.Sync = "wpli",
    alpha: o.Alpha = 0.01,
    null: o.Null = "pooled",
    random_state: o.RandomState = None,
    dtype: o.Dtype = "float32",
    n_threads: o.Threads = None,
    overwrite: o.Overwrite = False,
    quiet: o.Quiet = False,
) -> None:
    """Compute the coupling of every node's slow rhythm with every node's fast one.

    By default: cfs and pac at ratios 2 to 7. The frequency options set the low frequencies.
    """
    check_output(output, recording, "recording", overwrite)
    start = time.perf_counter()
    data = without_channels(read_file(recording), exclude)
    source = source_model(data, forward, inverse, template, atlas, subjects_dir, method, noise_cov)
    result = _cross_frequency.cross_frequency(
        data,
        o.frequencies(freqs, fmin, fmax, per_octave),
        ratios or range(2, 8),
        measures or ("cfs", "pac"),
        sfreq=sfreq,
        picks=remaining(picks, exclude),
        source=source,
        n_cycles=n_cycles,
        sync=sync,
        alpha=alpha,
        null=null,
        random_state=random_state,
        dtype=dtype,
        n_threads=n_threads,
        progress=False if quiet else None,
    )
    _write(result, output, overwrite)
    if not quiet:
        _report(result, output, start)


app.command()(cohort)
app.command()(table)
app.command()(report)


@app.command()
def demo(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")] = Path(
        "fastconn-demo"
    ),
    overwrite: o.Overwrite = False,
) -> None:
    """Simulate a recording with known coupling, and find it."""
    from ._demo import run

    if not run(output, overwrite):
        raise typer.Exit(1)


@app.command()
def info() -> None:
    """Show the version, the instruction set and the number of threads."""
    for key, value in limits.info().items():
        print(f"{key}: {', '.join(value) if isinstance(value, list) else value}")


def _write(result: xr.Dataset, output: Path, overwrite: bool) -> None:
    (save_table if output.suffix.lower() in SUFFIXES else save)(result, output, overwrite=overwrite)


def _report(result: xr.Dataset, output: Path, start: float) -> None:
    names = ", ".join(str(n) for n in result.data_vars if n in (*MEASURES, "cfs", "pac"))
    freqs, sizes = result.freq.values, result.sizes
    ratios = f" and {sizes['ratio']} ratios" if "ratio" in sizes else ""
    print(
        f"Wrote {output}: {names} for {sizes['seed']} x {sizes['target']} nodes at "
        f"{len(freqs)} frequencies from {freqs.min():.3g} to {freqs.max():.3g} Hz{ratios}, "
        f"in {time.perf_counter() - start:.1f} s."
    )
