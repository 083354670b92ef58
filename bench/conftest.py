"""Each benchmark times fastconn beside its peer; the run ends with tables of the ratios."""

import os
import platform
from collections import defaultdict
from dataclasses import dataclass
from importlib.metadata import version

import pytest
from measuring import at_its_best, in_a_process

import fastconn as fc


@dataclass
class Row:
    job: str
    ours: float
    peer_name: str = ""
    peer: float | None = None
    target: float | None = None
    note: str = ""


ROWS: list[Row] = []
TABLES: dict[str, list[dict[str, str]]] = defaultdict(list)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Skip the slow and full-size jobs.")
    parser.addoption("--no-peers", action="store_true", help="Time only fastconn, for tuning.")


def pytest_runtest_setup(item):
    if item.config.getoption("quick") and {"slow", "full"} & {m.name for m in item.iter_markers()}:
        pytest.skip("--quick")


@pytest.fixture
def quick(request):
    return request.config.getoption("quick")


class Race:
    def __init__(self, benchmark, with_peers):
        self.benchmark, self.rows, self.with_peers = benchmark, ROWS, with_peers

    def alone(self, job, prepare):
        """Time the function that `prepare` returns, once, in a process of its own.

        Return that process's peak resident memory in bytes, input and interpreter included.
        """
        wall, peak = self.benchmark.pedantic(
            in_a_process, [prepare, "[seconds(f()), peak_resident()]"]
        )
        ROWS.append(Row(job, wall, note=f"peak memory {peak / 1e9:.2f} GB"))
        return peak

    def time(self, job, ours, rounds=15):
        """Time fastconn, as the best of `rounds`. Return the table's row and the result."""
        result = self.benchmark.pedantic(ours, rounds=rounds, warmup_rounds=int(rounds > 1))
        ROWS.append(Row(job, self.benchmark.stats.stats.min))
        return ROWS[-1], result

    def against(self, job, ours, peer_name, peer, target, *, rounds=15, peer_rounds=3, scale=1):
        """Also time the peer, which does one part in `scale` of the job. Return the row."""
        row, _ = self.time(job, ours, rounds)
        if not self.with_peers:
            return row
        took, how = at_its_best(peer, peer_rounds)
        row.peer_name = ", ".join(filter(None, [peer_name, how, "scaled" * (scale != 1)]))
        row.peer, row.target = scale * took, target
        self.benchmark.extra_info.update(peer=peer_name, peer_seconds=row.peer)
        return row


@pytest.fixture
def race(benchmark, request):
    return Race(benchmark, not request.config.getoption("no_peers"))


@pytest.fixture
def table():
    """A function that adds a row, as a dict, to the table of that name."""
    return lambda name, row: TABLES[name].append(row)


def cpu_name():
    if os.path.exists("/proc/cpuinfo"):
        with open("/proc/cpuinfo") as lines:
            for line in lines:
                if line.startswith("model name"):
                    return line.partition(":")[2].strip()
    return platform.processor()


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter):
    write, info = terminalreporter.write_line, fc.info()
    terminalreporter.section("fastconn against its peers")
    write(f"{cpu_name()}, {info['simd']}, {info['n_threads']} threads")
    peers = ("numpy", "mne", "mne-connectivity", "numba", "scikit-learn")
    write(", ".join(f"{name} {version(name)}" for name in peers))
    for rows in filter(None, [list(map(as_cells, ROWS)), *TABLES.values()]):
        write("")
        write(f"| {' | '.join(rows[0])} |")
        write("|---" * len(rows[0]) + "|")
        for row in rows:
            write(f"| {' | '.join(row.values())} |")


def as_cells(row):
    return {
        "job": row.job,
        "fastconn": f"{row.ours:.3g} s",
        "peer": row.peer_name,
        "peer's time": f"{row.peer:.3g} s" if row.peer else "",
        "ratio": f"{row.peer / row.ours:,.1f}x" if row.peer else "",
        "target": f"{row.target:,g}x" if row.peer else "",
        "note": row.note,
    }
