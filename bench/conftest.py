"""Each benchmark times fastconn beside its peer; the run ends with a table of the ratios."""

import gc
import os
import platform
import re
import resource
import subprocess
import sys
import time
import tracemalloc
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import pytest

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
MEMORY: list[str] = []


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def run(prepare):
    wall = seconds(prepare())
    # Linux's ru_maxrss would start from that of the parent.
    status = Path("/proc/self/status")
    if status.exists():
        peak = 1024 * int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1])
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(wall, peak)


class Race:
    def __init__(self, benchmark):
        self.benchmark, self.rows = benchmark, ROWS

    def alone(self, job, prepare):
        """Time the function that `prepare` returns, once, in a process of its own.

        Return that process's peak resident memory in bytes, input and interpreter included.
        """
        module = prepare.__module__.rpartition(".")[2]
        code = f"import conftest, {module}; conftest.run({module}.{prepare.__name__})"
        command = [sys.executable, "-W", "ignore", "-c", code]
        output = self.benchmark.pedantic(
            subprocess.check_output, [command], {"cwd": Path(__file__).parent}
        )
        wall, peak = map(float, output.split()[-2:])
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
        row.peer_name, row.target = peer_name, target
        row.peer = scale * min(seconds(peer) for _ in range(peer_rounds))
        self.benchmark.extra_info.update(peer=peer_name, peer_seconds=row.peer)
        return row


@pytest.fixture
def race(benchmark):
    return Race(benchmark)


@pytest.fixture
def memory():
    def measure(job, function, input_bytes):
        """Report the peak allocation beyond the input and the result."""
        gc.collect()
        tracemalloc.start()
        result = function()
        extra = tracemalloc.get_traced_memory()[1] - result.nbytes
        tracemalloc.stop()
        MEMORY.append(
            f"{job}: {extra / 1e6:.0f} MB beyond input and result, "
            f"{extra / input_bytes:.2f} of the input in float64"
        )
        return extra / input_bytes

    return measure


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
    write("")
    write("| job | fastconn | peer | peer's time | ratio | target | note |")
    write("|---|---|---|---|---|---|---|")
    for row in ROWS:
        versus = ["", "", ""]
        if row.peer:
            versus = [f"{row.peer:.3g} s", f"{row.peer / row.ours:,.1f}x", f"{row.target:,g}x"]
        cells = [row.job, f"{row.ours:.3g} s", row.peer_name, *versus, row.note]
        write(f"| {' | '.join(cells)} |")
    write("")
    for line in MEMORY:
        write(line)
