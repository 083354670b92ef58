"""Full disks, kills and caps, each in a process of its own."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import fastconn as fc

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has no such limits to set")

PRELUDE = "import os, resource, signal, sys, numpy as np, xarray as xr, fastconn as fc\n"


def python(code, folder):
    command = [sys.executable, "-c", PRELUDE + code]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=100)


@pytest.fixture
def earlier(tmp_path, rng):
    np.save(tmp_path / "data.npy", rng.standard_normal((100, 2000)))
    result = xr.DataArray([1.0, 2.0], dims="x")
    fc.save(result, tmp_path / "out.nc")
    yield
    assert fc.load(tmp_path / "out.nc").identical(result)


@pytest.mark.usefixtures("earlier")
def test_a_full_disk(tmp_path):
    code = """
from fastconn.cli import main
for limit in range(0, 600_000, 30_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        main("connectivity data.npy --sfreq 200 --fmin 10 -o out.nc --overwrite".split())
    except SystemExit as exit:
        assert exit.code == 1
"""
    done = python(code, tmp_path)
    assert done.returncode == 0, done.stderr
    lines = done.stderr.splitlines()
    assert len(lines) == 20
    assert all("Cannot write" in line and "out.nc: File too large" in line for line in lines)
    assert sorted(os.listdir(tmp_path)) == ["data.npy", "out.nc"]


@pytest.mark.usefixtures("earlier")
def test_a_kill_during_a_write(tmp_path):
    code = """
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
signal.signal(signal.SIGXFSZ, lambda *_: os.kill(os.getpid(), signal.SIGKILL))
fc.save(xr.DataArray(np.ones(10**6)), "out.nc", overwrite=True)
"""
    assert python(code, tmp_path).returncode == -signal.SIGKILL


@pytest.mark.usefixtures("earlier")
def test_a_read_only_folder(tmp_path):
    code = """
os.chmod(".", 0o555)
if os.getuid() == 0:
    os.setuid(65534)
fc.save(xr.DataArray([1]), "out.nc", overwrite=True)
"""
    stderr = python(code, tmp_path).stderr
    tmp_path.chmod(0o755)
    assert "is not writable" in stderr.splitlines()[-1]


@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan reserves terabytes")
def test_a_cap_on_memory(tmp_path):
    code = """
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
signals = np.random.default_rng(0).standard_normal((5000, 5000), np.float32)
fc.connectivity(signals[:100], [10], sfreq=200, n_threads=2)
fc.connectivity(signals, sfreq=200)
"""
    last = python(code, tmp_path).stderr.splitlines()[-1]
    assert "5,000 x 5,000 nodes needs" in last
    assert "may use only 4.0 GB" in last
