"""How many threads and how much memory this process may use."""

import functools
import math
import os
import resource
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import threadpoolctl

from .._core import dispatch
from .._version import __version__
from .arguments import count

_IMPORTING_PROCESS = os.getpid()
_CGROUP_ROOT = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
# Far more than any machine has cores; OpenMP aborts the process if it cannot start a thread.
_MOST_THREADS = 1024


class TooLargeError(MemoryError, ValueError):
    """The arguments ask for more memory than there is."""


def info() -> dict[str, Any]:
    """Describe this installation.

    Returns
    -------
    dict
        ``version``; ``simd``, the instruction set in use; ``simd_available``, those that
        ``FASTCONN_SIMD`` may name; ``openmp``; and ``n_threads``, the default number of threads.
    """
    return {
        "version": __version__,
        "simd": dispatch.selected(),
        "simd_available": list(dispatch.AVAILABLE),
        "openmp": bool(dispatch.OPENMP),
        "n_threads": threads(None),
    }


def threads(n_threads: int | None) -> int:
    """Return the number of threads to run on."""
    if n_threads is not None:
        n_threads = min(count("n_threads", n_threads), _MOST_THREADS)
    # GNU OpenMP hangs in a forked child if any library in the parent has used it.
    if not dispatch.OPENMP or os.getpid() != _IMPORTING_PROCESS:
        return 1
    if n_threads is not None:
        return n_threads
    if os.environ.get("OMP_NUM_THREADS"):
        return dispatch.max_threads()
    return min(dispatch.max_threads(), n_cores())


def affinity() -> set[int]:
    """Return the cores that this process may be placed on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def n_cores() -> int:
    """Return how many cores this process may keep busy, whatever OpenMP was told."""
    return int(min(len(affinity()), _cpu_quota()))


def serial_blas() -> AbstractContextManager[object]:
    """Hold BLAS to one thread: its idle threads spin, and starve the kernels between its calls."""
    pools = _thread_pools("scipy.linalg" in sys.modules)
    limit: AbstractContextManager[object] = pools.limit(limits=1, user_api="blas")
    return limit


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse work that cannot fit."""
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    limit = min(
        _memory_limit(), math.inf if address_space == resource.RLIM_INFINITY else address_space
    )
    if n_bytes > limit:
        raise TooLargeError(
            f"{what} needs {n_bytes / 1e9:,.1f} GB of memory, but this process may use only "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )


@functools.cache
def _thread_pools(with_scipy: bool) -> Any:
    """The search is slow, and is repeated only once SciPy has loaded a BLAS of its own."""
    return threadpoolctl.ThreadpoolController()


@functools.cache
def _cpu_quota() -> float:
    quota = math.inf
    for folder in _cgroups("cpu"):
        match _numbers(folder / "cpu.max") or (
            _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        ):
            case [allowed, period]:
                quota = min(quota, math.ceil(allowed / period))
    return quota


@functools.cache
def _memory_limit() -> int:
    found = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for folder in _cgroups("memory"):
        found += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
    return min(found)


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and its parents, in version 1 or 2."""
    for line in _text(_OWN_CGROUPS).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            yield from (_CGROUP_ROOT / controllers / part for part in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """Read a limit. "max" and -1, which both mean none, are left out."""
    return [int(word) for word in _text(path).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
