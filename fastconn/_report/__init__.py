"""One HTML page about a result."""

from ._model_methods import recording_methods
from ._page import report
