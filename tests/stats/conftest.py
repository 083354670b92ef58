import numpy as np
import pytest
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

ALPHA = 0.01


@pytest.fixture
def make_group(rng):
    """Build a group's cross-frequency result, in which `boost` is added to null values."""

    def make(n_subjects=10, n_nodes=12, n_freqs=3, boost=0):
        names = [f"n{index:02}" for index in range(n_nodes)]
        shape = (n_subjects, n_freqs, 2, n_nodes, n_nodes)
        values = rng.rayleigh(0.02, shape) + boost
        significant = values > 0.02 * np.sqrt(-2 * np.log(ALPHA))
        between = significant & ~np.eye(n_nodes, dtype=bool)
        suspect = between & (rng.random(shape) < 0.3)
        dims = ("subject", "freq", "ratio", "seed", "target")
        freqs = 4.0 + np.arange(n_freqs)
        points = rng.uniform(-0.06, 0.06, (3, n_nodes))
        return xr.Dataset(
            {
                "cfs": (dims, values.astype(np.float32)),
                "cfs_significant": (dims, significant),
                "cfs_suspect": (dims, suspect),
                "cfs_genuine": (dims, between & ~suspect),
            },
            {
                "subject": [f"s{index:02}" for index in range(n_subjects)],
                "freq": freqs,
                "ratio": [2, 3],
                "high_freq": (("freq", "ratio"), np.outer(freqs, [2, 3])),
                **dict.fromkeys(("seed", "target", "node"), names),
                **{k: ("node", v, {"units": "m"}) for k, v in zip("xyz", points, strict=True)},
            },
            {"alpha": ALPHA},
        )

    return make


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
