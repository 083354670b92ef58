"""Whatever fastconn returns can be saved, and comes back the same."""

import numpy as np
import pytest
import xarray as xr
from checks import as_raw

import fastconn as fc

RNG = np.random.default_rng(0)
RAW, EPOCHS = as_raw(RNG.standard_normal((6, 3000))), RNG.standard_normal((9, 3, 300))
GROUP = fc.simulate.cohort({"control": 6, "patient": 6}, 12, effect=2, random_state=0)
FLAGGED = GROUP.assign(wpli_significant=GROUP.wpli > GROUP.wpli.mean()).assign_attrs(alpha=0.05)
HALVES = dict(zip(GROUP.node.values, "ab" * 6, strict=True))
MIXED = fc.source.Linear(np.eye(6), RAW.ch_names, lead_field=np.eye(6) + 0.1)


def features():
    return fc.classify.CouplingPCA(3).fit(GROUP).transform(GROUP)


def in_sources():
    return fc.connectivity(RAW, [10], ["wpli", "phase", "oaec_log"], source=MIXED, alpha=0.5)


RESULTS = {
    "connectivity": in_sources,
    "coupling": lambda: fc.coupling(fc.simulate.coupled_pair(duration=5)),
    "time_resolved": lambda: fc.time_resolved(RAW, [20], window=5),
    "event_related": lambda: fc.event_related(EPOCHS, [20], sfreq=200),
    "cross_frequency": lambda: fc.cross_frequency(RAW, [8], [2, 3]),
    "peak_locked": lambda: fc.peak_locked(RAW, 0, 1, 10, 3, n_surrogates=10, alpha=0.2),
    "average_bands": lambda: fc.average_bands(GROUP),
    "kuramoto": lambda: fc.simulate.kuramoto([0.1], n_oscillators=20, n_steps=50),
    "kuramoto_sweep": lambda: fc.simulate.kuramoto_sweep([0.1], n_oscillators=20, n_steps=500),
    "source_grid": lambda: fc.simulate.source_grid(size=7, duration=5),
    "cohort": lambda: GROUP,
    "correct": lambda: fc.leakage.correct(in_sources()),
    "bundle_edges": lambda: fc.leakage.bundle_edges((c := in_sources()).wpli > 0, c.mixing),
    "compare_groups": lambda: fc.stats.compare_groups(GROUP.wpli[:6], GROUP.wpli[6:]),
    "pattern_similarity": lambda: fc.stats.pattern_similarity(GROUP.wpli, GROUP.oaec_log),
    "seed_maps": lambda: fc.stats.seed_maps(GROUP.wpli),
    "connection_density": lambda: fc.stats.connection_density(FLAGGED, "wpli"),
    "distance_bins": lambda: fc.stats.distance_bins(FLAGGED, "wpli"),
    "node_classes": lambda: fc.stats.node_classes(FLAGGED, "wpli", HALVES),
    "hubs": lambda: fc.stats.hubs(FLAGGED, "wpli", HALVES),
    "correlate_scores": lambda: fc.stats.correlate_scores(GROUP, "wpli", {"age": range(12)}),
    "features": features,
    "maps": lambda: fc.classify.CouplingPCA(3).fit(GROUP).component_maps(features(), "group"),
    "confidence": lambda: fc.classify.confidence(features(), "group"),
    "nested_accuracy": lambda: fc.classify.nested_accuracy(
        fc.classify.FeatureBagging(bag_size=2, n_bags=100, n_permutations=0), features(), "group"
    ),
}


@pytest.mark.filterwarnings("ignore::fastconn.DataWarning")
@pytest.mark.parametrize("kind", RESULTS)
def test_round_trip(kind, tmp_path):
    result = RESULTS[kind]()
    fc.save(result, tmp_path / "result.nc")
    xr.testing.assert_identical(fc.load(tmp_path / "result.nc"), result)
