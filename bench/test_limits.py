"""Each kernel against the machine's multiply-add rate, and how time and memory grow."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from measuring import best_of, peak_allocation

import fastconn as fc

SFREQ, FREQS = 500, fc.log_freqs(4, 64)


@pytest.fixture(scope="module")
def fma_rate(tmp_path_factory):
    program, source = tmp_path_factory.mktemp("fma") / "fma", Path(__file__).with_name("fma.c")
    flags = ["-O2", "-march=native", "-ffp-contract=fast", "-fopenmp"]
    subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", program], check=True)
    threads = {"OMP_NUM_THREADS": str(fc.info()["n_threads"])}
    return float(subprocess.check_output([program], env=os.environ | threads))


def pairs(measure, per_pair):
    coefs = np.random.default_rng(0).standard_normal((200, 80_000), np.float32).view(np.complex64)
    return lambda n: fc.coupling(coefs, measure, n_threads=n), per_pair * 200 * 199 / 2 * 40_000


def wavelets():
    signals = np.random.default_rng(1).standard_normal((64, 60 * SFREQ))

    def run(n):
        for _ in fc.wavelet_transform(signals, FREQS, sfreq=SFREQ, n_threads=n):
            pass

    return run, 40 * signals.size * len(FREQS)


def kuramoto():
    def run(n):
        fc.simulate.kuramoto(np.linspace(0, 0.3, 8), n_steps=20_000, n_threads=n)

    # Ten for a sine and a cosine, and four for the pull.
    return run, 14 * 8 * 2000 * 20_000


def bags(classifier, n_bags):
    X, y = np.random.default_rng(0).standard_normal((34, 1380)), np.repeat([0, 1], 17)
    drawn = 10 * np.random.default_rng(1).integers(138, size=(n_bags, 10)) + range(10)
    return lambda n: fc.classify.bag_accuracy(X, y, drawn, classifier=classifier, n_threads=n), 0


# Each gives a job, and the multiplications that it needs if they can be counted.
KERNELS = {
    "wpli": lambda: pairs("wpli", 2),
    "plv": lambda: pairs("plv", 3),
    # Two for the lag, five for its logarithm, and three products with that.
    "oaec_log": lambda: pairs("oaec_log", 10),
    "wavelets": wavelets,
    "Kuramoto": kuramoto,
    "SVM bags": lambda: bags("svm", 10_000),
    "LDA bags": lambda: bags("lda", 200_000),
}


@pytest.mark.parametrize("name", KERNELS)
def test_share_of_the_limit(table, fma_rate, name):
    run, multiplications = KERNELS[name]()
    one, two, every = best_of(7, lambda: run(1), lambda: run(2), lambda: run(None))
    share = f"{multiplications / every / fma_rate:.0%}" if multiplications else ""
    limit = f"share of {fma_rate / 1e9:.0f}e9 multiply-adds a second"
    table("kernels", {"kernel": name, limit: share, "gain from two threads": f"{one / two:.2f}x"})


@pytest.mark.parametrize(
    ("shape", "freqs"),
    [
        ((64, 60 * SFREQ), fc.log_freqs(1, 180)),
        ((64, 600 * SFREQ), fc.log_freqs(1, 180)),
        ((128, 60 * SFREQ), fc.log_freqs(1, 180)),
        ((7, 448, 5 * SFREQ), np.geomspace(4, 100, 32)),
    ],
    ids=["base", "ten times the length", "twice the nodes", "epochs"],
)
def test_growth(table, shape, freqs):
    data = np.random.default_rng(2).standard_normal(shape)

    def run(n_threads=None):
        return fc.connectivity(data, freqs, sfreq=SFREQ, n_threads=n_threads)

    (wall,), extra = best_of(3, run), peak_allocation(run) - run().nbytes
    row = {
        "wpli and oaec_log": f"{' x '.join(f'{n:,}' for n in shape)} samples, {len(freqs)} bands",
        "time": f"{wall:.3g} s",
        "memory beyond input and result": f"{extra / 1e6:.0f} MB",
        "of the input in float64": f"{extra / data.nbytes:.2f}",
    }
    table("growth", row)
    # Each further thread may hold a band of its own.
    assert peak_allocation(lambda: run(1)) - run().nbytes < 1.1 * data.nbytes
