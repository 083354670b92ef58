import os
import signal
import sys
from pathlib import Path

import hypothesis
import matplotlib
import mne
import numpy as np
import pytest
from xarray.backends import BackendArray
from xarray.core import indexing

import fastconn as fc
from fastconn._core import dispatch

mne.set_log_level("warning")
matplotlib.use("agg")
# A shell's background job inherits SIGINT as ignored, and so would the processes that tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)
hypothesis.settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=25
)
hypothesis.settings.register_profile("long", database=None, deadline=None, max_examples=1000)
hypothesis.settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not os.environ.get("FASTCONN_DATA"):
        pytest.skip("FASTCONN_DATA is not set")
    return Path(os.environ["FASTCONN_DATA"]).resolve()


@pytest.fixture(scope="session")
def eeg(data):
    """Real EEG at 160 Hz, (64, 9632), without the zeros that end its file."""
    signals = mne.io.read_raw(data / "eeg-eyes/S001R02.edf").get_data(stop=9632)
    signals.flags.writeable = False
    return signals


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if plt := sys.modules.get("matplotlib.pyplot"):
        plt.close("all")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=dispatch.AVAILABLE)
def simd(request):
    """Run the test on every instruction set that this machine has."""
    before = dispatch.selected()
    dispatch.select(request.param)
    yield request.param
    dispatch.select(before)


@pytest.fixture(scope="session")
def meg_raw(data):
    """Five seconds of real MEG and EEG. Copy it before changing it."""
    return mne.io.read_raw(data / "meg/sample_5s_raw.fif", preload=True)


@pytest.fixture(scope="session")
def head_forward(data, meg_raw):
    """MEG and EEG of a real head, through its three-layer BEM, for a shell of 150 points."""
    bem = mne.read_bem_solution(data / "meg/sample-320-320-320-bem-sol.fif")
    trans = data / "meg/sample_audvis_trunc-trans.fif"
    return mne.make_forward_solution(meg_raw.info, trans, fc.source.shell(150, bem=bem), bem)


@pytest.fixture(scope="session")
def cortex(data, meg_raw):
    """The forward model, inverse and Desikan atlas of a coarse fsaverage under real sensors."""
    folder = data / "anatomy"
    info = meg_raw.copy().pick("meg").info
    src = mne.setup_source_space("fsaverage5", "ico3", subjects_dir=folder, add_dist=False)
    sphere = mne.make_sphere_model((0, 0.01, 0.04), None)
    forward = mne.make_forward_solution(info, "fsaverage", src, sphere)
    inverse = mne.minimum_norm.make_inverse_operator(
        info, forward, mne.make_ad_hoc_cov(info), loose=0, depth=None, fixed=True
    )
    labels = mne.read_labels_from_annot("fsaverage5", "aparc", subjects_dir=folder)
    labels = [label for label in labels if not label.name.startswith(("unknown", "corpus"))]
    return forward, inverse, labels


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    """A real Dask cluster of two worker processes, on loopback."""
    distributed = pytest.importorskip("distributed")
    environment = dict(os.environ)
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path_factory.mktemp("dask"),
    )
    # The nanny leaves OMP_NUM_THREADS=1 in this process, for later tests' children to inherit.
    for name in set(os.environ) - set(environment):
        del os.environ[name]
    with cluster, distributed.Client(cluster, set_as_default=False) as connected:
        yield connected


class Watched(BackendArray):
    def __init__(self, values, reads):
        self.values, self.reads = values, reads
        self.shape, self.dtype = values.shape, values.dtype

    def __getitem__(self, key):
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key):
        self.reads.append(self.values[key].size)
        return self.values[key].copy()


@pytest.fixture
def lazily():
    """Return a result that is read as a file would be, and the list of the sizes read."""

    def wrap(result):
        reads = []
        data = {
            name: indexing.LazilyIndexedArray(Watched(array.values, reads))
            for name, array in result.data_vars.items()
        }
        return result.copy(data=data), reads

    return wrap
