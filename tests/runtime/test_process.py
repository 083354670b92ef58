"""Threads, forks, limits and interruption."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

import fastconn as fc
from fastconn._runtime import limits

SIGNALS = np.random.default_rng(4).standard_normal((40, 2000))


def python(code, **environment):
    command = [sys.executable, "-c", code]
    env = os.environ | environment
    return subprocess.run(command, env=env, capture_output=True, text=True, check=False)


def wpli(n_threads):
    return fc.connectivity(SIGNALS, [10], "wpli", sfreq=200, n_threads=n_threads).wpli.values


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="Needs fork")
def test_a_forked_pool_does_not_hang():
    expected = wpli(2)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        for result in pool.map_async(wpli, [None, 2]).get(timeout=60):
            np.testing.assert_array_equal(result, expected)


def test_the_environment_is_obeyed():
    code = "import fastconn as fc; i = fc.info(); print(i['simd'], i['n_threads'])"
    n_threads = "3" if fc.info()["openmp"] else "1"
    done = python(code, OMP_NUM_THREADS="3", FASTCONN_SIMD="baseline")
    assert done.stdout.split() == ["baseline", n_threads]
    assert "can run only baseline" in python(code, FASTCONN_SIMD="mmx").stderr


def test_threadpoolctl_is_obeyed():
    with threadpoolctl.threadpool_limits(1):
        assert fc.info()["n_threads"] == 1


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="Linux only")
def test_affinity_is_obeyed(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert fc.info()["n_threads"] == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {"job/cpu.max": "80000 100000", "job/step/cpu.max": "max 100000", "memory.max": "9999"},
        ),
        (
            "4:memory:/job\n2:cpu,cpuacct:/not/mounted",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "memory/job/memory.limit_in_bytes": "9999",
            },
        ),
    ],
    ids=["cgroup 2", "cgroup 1"],
)
def test_a_container_is_obeyed(tmp_path, monkeypatch, membership, files):
    for name, text in {"own": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(limits, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    for cached in ("_cpu_quota", "_memory_limit"):
        monkeypatch.setattr(limits, cached, getattr(limits, cached).__wrapped__)
    assert fc.info()["n_threads"] == 1
    with pytest.raises(MemoryError, match="may use only"):
        wpli(None)


def test_ctrl_c_stops_a_long_call(rng):
    """The work would take hours, and another thread must get the GIL to send the signal."""
    row = rng.standard_normal(20_000_000).astype(np.float32).view(np.complex64)
    coefs = np.lib.stride_tricks.sliding_window_view(row, len(row) - 1500)
    threading.Timer(1, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        fc.coupling(coefs, ["oaec_log", "oaec"])


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    unbuilt = shutil.ignore_patterns("*.so", "__pycache__")
    shutil.copytree(Path(fc.__file__).parent, tmp_path / "fastconn", ignore=unbuilt)
    # Without site-packages, so that an editable install cannot supply the kernels.
    command = [sys.executable, "-S", "-c", "import fastconn"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "run `make build`" in done.stderr.splitlines()[-1]


def test_progress_is_shown_only_when_wanted(capsys):
    fc.connectivity(SIGNALS, [10], sfreq=200)
    assert not capsys.readouterr().err
    fc.connectivity(SIGNALS, [10], "oaec_regression", sfreq=200, progress=True)
    assert "100%" in capsys.readouterr().err
