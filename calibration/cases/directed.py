"""Directed, multivariate and information measures among different people's channels."""

import numpy as np

import fastconn as fc

from ..frame import case
from ..recordings import SFREQ, seed, strangers

EFFECT = "every other channel follows the one before, 24 ms later"
N_NODES = 8
PLANTED = (range(0, N_NODES, 2), range(1, N_NODES, 2))


def signals(rng, planted):
    found = strangers(rng, N_NODES)
    found /= found.std(axis=1, keepdims=True)
    found[1::2] += 0.5 * planted * np.roll(found[::2], 3, axis=1)
    return found


def flags(results, planted):
    pairs = PLANTED if planted else np.nonzero(~np.eye(N_NODES, dtype=bool))
    return {
        f"`{result.analysis}`, `{name.removesuffix('_significant')}`": passed.values[..., *pairs]
        for result in results
        for name, passed in result.items()
        if name.endswith("_significant")
    }


def tested(rng):
    return {"sfreq": SFREQ, "alpha": 0.05, "n_surrogates": 39, "random_state": seed(rng)}


def every_measure(data, rng):
    return [
        fc.granger(data, [6, 11, 22], ["gc", "trgc", "pdc", "dtf"], order=10, **tested(rng)),
        fc.multivariate(data, [6, 11, 22], ["mim", "cacoh"], **tested(rng)),
        fc.symbolic_information(data, tau=3, **tested(rng)),
        fc.transfer_entropy(data, {"beta": (13, 30)}, **tested(rng)),
    ]


@case(null="8 people's channels, 60 s", effect=EFFECT, repeats=25, quick=True)
def continuous(rng, planted):
    return flags(every_measure(signals(rng, planted), rng), planted)


@case(null="8 people's channels, 30 epochs of 2 s", effect=EFFECT, repeats=25)
def epochs(rng, planted):
    data = np.array(np.split(signals(rng, planted), 30, axis=1))
    return flags(every_measure(data, rng), planted)


@case(null="8 people's channels, mixed without lag", effect=EFFECT, repeats=25)
def mixed(rng, planted):
    """Only the measures that are meant to withstand mixing."""
    data = (np.eye(N_NODES) + 0.3 * rng.standard_normal((N_NODES,) * 2)) @ signals(rng, planted)
    results = [
        fc.granger(data, [6, 11, 22], "trgc", order=10, **tested(rng)),
        fc.multivariate(data, [6, 11, 22], "mim", **tested(rng)),
    ]
    return flags(results, planted)
