"""All-to-all phase, amplitude and cross-frequency coupling for MEG, EEG and SEEG."""

import importlib as _importlib
import typing as _typing

try:
    _importlib.import_module("._core", __name__)
except ModuleNotFoundError as error:
    raise ImportError(
        f"fastconn was imported from {__path__[0]}, where its compiled kernels are not built. "
        "In the checkout, run `make build` or `pip install -e .`. If you have installed it "
        "with `pip install .`, start Python from another folder."
    ) from error

from ._report._page import report
from ._runtime.limits import info
from ._runtime.notices import DataWarning
from ._version import __version__
from .io._netcdf import load, save
from .io._read_table import read_table
from .io._save_table import save_table
from .io._to_mne import to_mne
from .io._to_table import to_table
from .measures._average import average_bands
from .measures._connectivity import connectivity, coupling
from .measures._cross_frequency import cross_frequency
from .measures._over_time import event_related, time_resolved
from .measures._peak_locked import peak_locked
from .measures._table import MEASURES
from .signals._frequencies import log_freqs
from .signals._transform import Band, wavelet_transform

if _typing.TYPE_CHECKING:
    from . import classify as classify
    from . import cohort as cohort
    from . import leakage as leakage
    from . import plot as plot
    from . import preprocess as preprocess
    from . import simulate as simulate
    from . import source as source
    from . import stats as stats

_SUBPACKAGES = (
    "classify",
    "cohort",
    "leakage",
    "plot",
    "preprocess",
    "simulate",
    "source",
    "stats",
)

__all__ = [
    "MEASURES",
    "Band",
    "DataWarning",
    "__version__",
    "average_bands",
    "connectivity",
    "coupling",
    "cross_frequency",
    "event_related",
    "info",
    "load",
    "log_freqs",
    "peak_locked",
    "read_table",
    "report",
    "save",
    "save_table",
    "time_resolved",
    "to_mne",
    "to_table",
    "wavelet_transform",
]


def __getattr__(name: str) -> object:
    if name in _SUBPACKAGES:
        return _importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES])
