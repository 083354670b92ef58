import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import fastconn as fc
from fastconn.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", rng.standard_normal((4, 4000)))

    def run(line, *more):
        with pytest.raises(SystemExit) as stopped:
            main([*line.split(), *map(str, more)])
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.mark.filterwarnings("default::fastconn.DataWarning")
def test_the_main_job(run, data):
    status, out, err = run("connectivity -o out.nc", data / "eeg-eyes/S001R02.edf")
    assert status == 0
    assert "wpli, oaec_log for 64 x 64 nodes at 24 frequencies" in out
    assert err.startswith("fastconn: warning: Cut 0.8 s")
    assert fc.load("out.nc").oaec_log.sel(freq=32).median() == pytest.approx(0.036, abs=1e-3)


def test_options_reach_the_library(run):
    options = "--sfreq 200 --fmin 8 --fmax 32 --per-octave 1 --n-cycles 7 --dtype float64 -q"
    line = f"connectivity --picks 3 1 0 --measures plv aec x.npy -o a.nc --seeds 1 {options}"
    assert run(line) == (0, "", "")
    settings = {"picks": [3, 1, 0], "seeds": "1", "n_cycles": 7, "dtype": "float64"}
    expected = fc.connectivity("x.npy", [8, 16, 32], ["plv", "aec"], sfreq=200, **settings)
    xr.testing.assert_identical(fc.load("a.nc"), expected)

    assert run("connectivity x.npy -o a.nc --sfreq 200 --fmin 40 --overwrite")[0] == 0
    np.testing.assert_allclose(fc.load("a.nc").freq, fc.log_freqs(40, 70))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("connectivity missing.edf -o a.nc", "missing.edf does not exist"),
        ("connectivity x.npy -o a.nc", "sfreq"),
        ("connectivity x.npy -o a.nc --sfreq 200 --measures wlpi", "Did you mean 'wpli'"),
        ("connectivity x.npy -o a.nc --sfreq 200 --fmax 300", "Nyquist"),
        ("connectivity x.npy -o a.nc --sfreq 200 --fmin 0.1", "needs"),
        ("connectivity x.npy -o a.nc --sfreq 200 --fmin 3 --freqs 10", "either"),
        ("connectivity x.npy -o no/a.nc --sfreq 200", "folder no does not exist"),
        ("connectivity x.npy -o x.npy --sfreq 200 --overwrite", "the recording itself"),
        ("connectivity x.npy -o . --sfreq 200", "is a folder"),
        ("connectivity x.npy -o a.nc --fmin low", "--fmin"),
        ("connectivity x.npy", "--output"),
        ("conectivity", "No such command"),
    ],
)
def test_errors_are_one_line(run, line, message):
    status, out, err = run(line)
    assert status > 0
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert os.listdir() == ["x.npy"]


def test_info(run):
    status, out, _ = run("info")
    assert status == 0
    assert f"simd: {fc.info()['simd']}" in out.splitlines()


def test_demo(run):
    status, out, _ = run("demo -o here")
    assert status == 0
    assert "Found all" in out
    assert fc.load("here/demo.nc").wpli.max() > 0.5
    with open("here/demo.png", "rb") as picture:
        assert picture.read(4) == b"\x89PNG"
    status, _, err = run("demo -o here")
    assert status == 1
    assert "--overwrite" in err


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_no_file(tmp_path, rng, how):
    signals = rng.standard_normal((1000, 6000), np.float32)
    signals[:, :100] = 0
    np.save(tmp_path / "x.npy", signals)
    line = "connectivity x.npy -o a.nc --sfreq 200 --step 0.01 --measures oaec_regression"
    command = [sys.executable, "-m", "fastconn", *line.split()]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        # The warning about the zeros comes just before the kernels start.
        assert "warning" in process.stderr.readline()
        process.send_signal(how)
        assert process.stderr.read() == "fastconn: error: Interrupted.\n"
    assert process.returncode == 130
    assert os.listdir(tmp_path) == ["x.npy"]
