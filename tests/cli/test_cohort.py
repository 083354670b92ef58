import numpy as np
import pytest

import fastconn as fc
from fastconn.cli import main

pytestmark = pytest.mark.filterwarnings("default::fastconn.DataWarning")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        np.save(f"{name}.npy", rng.standard_normal((3, 3000)))

    def run(line, *more):
        with pytest.raises(SystemExit) as stopped:
            main([*line.split(), *map(str, more)])
        return stopped.value.code, *capsys.readouterr()

    return run


def test_a_failure_shows_in_the_status_and_the_rest_goes_on(run, tmp_path):
    (tmp_path / "people.csv").write_text("subject;age\na;20,5\nb;30\nc;40\n")
    line = "cohort a.npy c.npy b.npy -o out --sfreq 100 --freqs 10 --participants people.csv"
    status, out, err = run(line)
    assert status == 1
    assert "2 computed, 0 already done, 1 failed" in out
    assert "Failed: c: " in err
    assert "c.npy does not exist" in err
    np.save("c.npy", np.load("a.npy"))
    status, out, err = run(line)
    assert (status, err) == (0, "")
    assert "1 computed, 2 already done, 0 failed" in out

    assert run("table out -o all.csv --variables wpli --pairs unique")[0] == 0
    table = fc.read_table("all.csv")
    assert table.age.tolist() == [20.5] * 3 + [40] * 3 + [30] * 3
    assert table.wpli[0] == pytest.approx(fc.connectivity("a.npy", [10], sfreq=100).wpli[0, 0, 1])


def test_one_recording_straight_to_a_table(run):
    assert run("connectivity a.npy -o a.csv --sfreq 100 --freqs 10 20")[0] == 0
    assert fc.read_table("a.csv").seed.tolist() == list("001122") * 2


def test_cross_frequency_on_a_scheduler(run, client):
    options = "--analysis cross-frequency --sfreq 100 --freqs 5 --ratios 2 3 --random-state 1 -q"
    line = f"cohort a.npy b.npy -o out {options} --scheduler {client.scheduler.address}"
    assert run(line) == (0, "", "")
    expected = fc.cross_frequency("b.npy", [5], [2, 3], sfreq=100, random_state=1)
    found = fc.cohort.open("out").sel(subject="b")
    for name in (*expected, "high_freq"):
        np.testing.assert_array_equal(found[name], expected[name])


def test_bids_without_a_channel(run, data):
    line = "cohort -o out --freqs 40 --task rest --exclude Cz Xy -q"
    status, _, err = run(line, data / "formats/tiny_bids")
    assert status == 0
    assert "sub-01: --exclude names channels that the recording lacks: Xy" in err
    cohort = fc.cohort.open("out")
    assert "Cz" not in cohort.seed
    assert cohort.age.values.tolist() == [29]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--ratios 2", "needs --analysis cross-frequency"),
        ("--workers 0", "at least 1"),
        ("--workers 2 --scheduler tcp://127.0.0.1:1", "either --scheduler or --workers"),
        ("--atlas aparc", "need --forward"),
    ],
)
def test_wrong_options(run, options, message):
    status, _, err = run(f"cohort a.npy b.npy -o out {options}")
    assert status == 1
    assert message in err
