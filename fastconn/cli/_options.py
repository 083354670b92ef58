"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..signals._frequencies import Freqs, Span

Recording = Annotated[
    Path, Argument(help="Any file that MNE reads, or a .npy array.", show_default=False)
]
Result = Annotated[Path, Argument(help="A result file, or a cohort's folder.", show_default=False)]
Output = Annotated[
    Path, Option("--output", "-o", help="The file to write: .nc, or .csv for a table.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace existing output.")]
Measures = Annotated[list[str] | None, Option(help="One or more measures.", metavar="NAME...")]
Fmin = Annotated[float | None, Option(help="Lowest frequency in Hz.")]
Fmax = Annotated[float | None, Option(help="Highest frequency in Hz.")]
PerOctave = Annotated[float, Option(help="Frequencies per doubling.")]
FreqList = Annotated[
    list[float] | None, Option(help="Exact frequencies, instead of a range.", metavar="HZ...")
]
Sfreq = Annotated[float | None, Option(help="Sampling rate in Hz, for a .npy array.")]
Picks = Annotated[list[str] | None, Option(help="Channel names or types.", metavar="NAME...")]
Seeds = Annotated[list[str] | None, Option(help="Only these against all.", metavar="NAME...")]
Exclude = Annotated[list[str] | None, Option(help="Channels to treat as bad.", metavar="NAME...")]
Forward = Annotated[Path | None, Option(help="A forward model: analyse its sources.")]
Inverse = Annotated[Path | None, Option(help="An inverse operator, in place of a beamformer.")]
Template = Annotated[bool, Option("--template", help="EEG sources in an average head.")]
Atlas = Annotated[str | None, Option(help="Collapse to these parcels: a name or an .annot file.")]
SubjectsDir = Annotated[Path | None, Option(help="FreeSurfer's folder, for --atlas.")]
Method = Annotated[
    str | None, Option(help="dics or lcmv; with --inverse, dSPM, MNE, sLORETA or eLORETA.")
]
NoiseCov = Annotated[Path | None, Option(help="A noise covariance for the beamformer.")]
Cycles = Annotated[float, Option(help="Width of the wavelet.")]
Step = Annotated[float, Option(help="Distance between kept samples, in sigmas.")]
Ratios = Annotated[list[int] | None, Option(help="Whole numbers from 2 on.", metavar="N...")]
Sync = Annotated[str, Option(help="Synchrony for the triangle test: wpli or plv.")]
Orthogonalize = Annotated[
    bool, Option("--orthogonalize", help="Remove zero-lag correlation between all nodes first.")
]
Alpha = Annotated[float | None, Option(help="Test the values at this level.")]
Null = Annotated[str, Option(help="pooled or pairwise.")]
RandomState = Annotated[int | None, Option(help="The seed of the surrogates.")]
Dtype = Annotated[str, Option(help="float32 or float64.")]
Threads = Annotated[int | None, Option(help="By default, all cores that may be used.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]


def frequencies(
    freqs: list[float] | None, fmin: float | None, fmax: float | None, per_octave: float
) -> Freqs:
    if freqs and (fmin is not None or fmax is not None):
        raise ValueError("Give either --freqs, or --fmin and --fmax.")
    return freqs or Span(fmin, fmax, per_octave)
