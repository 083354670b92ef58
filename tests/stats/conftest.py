import numpy as np
import pytest
import xarray as xr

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
