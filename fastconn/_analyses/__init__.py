"""One pipeline, and a short file for each public analysis."""

from ._bicoherence import bicoherence
from ._comodulogram import comodulogram
from ._connectivity import connectivity
from ._coupling import coupling
from ._cross_frequency import cross_frequency
from ._declaration import ANALYSES, Analysis, declaration_of
from ._event_related import event_related
from ._granger import granger
from ._multivariate import multivariate
from ._parameters import Description, descriptions
from ._peak_locked import peak_locked
from ._phase_slope import phase_slope
from ._symbolic_information import symbolic_information
from ._time_resolved import time_resolved
from ._transfer_entropy import transfer_entropy
from ._wavelet_transform import Band, wavelet_transform
