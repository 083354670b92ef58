"""Clocks and memory gauges."""

import gc
import inspect
import json
import os
import re
import resource
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import joblib


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def at_its_best(peer, rounds=1):
    """Return a peer's best time, and how it ran. One that takes `n_jobs` is tried in each way."""
    if "n_jobs" not in inspect.signature(peer).parameters:
        return min(seconds(peer) for _ in range(rounds)), ""
    n_cores = joblib.cpu_count()
    times = {"1 thread": min(seconds(lambda: peer(n_jobs=1)) for _ in range(rounds))}
    for backend, workers in {"threading": "threads", "loky": "processes"}.items():
        with joblib.parallel_config(backend):
            # Starting the workers and importing MNE in them is not the peer's work.
            joblib.Parallel(n_cores)(joblib.delayed(_import_peers)() for _ in range(4 * n_cores))
            best = min(seconds(lambda: peer(n_jobs=n_cores)) for _ in range(rounds))
        times[f"{n_cores} {workers}"] = best
    how = min(times, key=times.get)
    return times[how], how


def _import_peers():
    import mne_connectivity  # noqa: F401


def best_of(rounds, *functions):
    """Return each function's best time. They take turns, so that a slow spell hits all alike.

    A quick function runs several times in a turn, as it would in a loop over recordings.
    """
    times = []
    for _ in range(rounds):
        times.append([])
        for function in functions:
            # Idle BLAS and Numba threads spin for a while, on the cores that the next one needs.
            time.sleep(0.15 * (len(functions) > 1))
            turn = [seconds(function)]
            while sum(turn) < 0.2:
                turn.append(seconds(function))
            times[-1].append(min(turn))
    return [min(column) for column in zip(*times, strict=True)]


def peak_allocation(function):
    gc.collect()
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def peak_resident():
    # Linux's ru_maxrss would start from that of the parent.
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def in_a_process(function, expression, **environment):
    """Evaluate `expression`, in which `f` is that function of a benchmark, in a new process."""
    module = function.__module__.rpartition(".")[2]
    code = (
        f"import json; from measuring import *; from {module} import {function.__name__} as f; "
        f"print(json.dumps({expression}))"
    )
    output = subprocess.check_output(
        [sys.executable, "-W", "ignore", "-c", code],
        cwd=Path(__file__).parent,
        env=os.environ | environment,
    )
    return json.loads(output.splitlines()[-1])
