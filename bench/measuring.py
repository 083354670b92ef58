"""Clocks and memory gauges."""

import gc
import json
import os
import re
import resource
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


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
