import mne
import numpy as np
import pytest
import xarray as xr


@pytest.fixture
def make(rng):
    """Build a result of weak random coupling, with further dimensions as keywords."""

    def make(nodes, measure="wpli", **dims):
        names = [str(n) for n in range(nodes)] if isinstance(nodes, int) else nodes
        coords = (dims or {"freq": [10.0]}) | {"seed": names, "target": names}
        values = 0.1 * rng.random([len(labels) for labels in coords.values()], np.float32)
        sign = -1 if measure in ("imcoh", "phase", "dpli") else 1
        if measure not in ("cfs", "pac"):
            values = values + sign * values.swapaxes(-1, -2) + 0.5 * (measure == "dpli")
            values[..., range(len(names)), range(len(names))] = np.nan
        return xr.Dataset({measure: (list(coords), values)}, coords | {"node": names})

    return make


@pytest.fixture(scope="session")
def desikan(data):
    """With the four labels of the medial wall."""
    return mne.read_labels_from_annot("fsaverage5", "aparc", subjects_dir=data / "anatomy")
