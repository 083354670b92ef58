"""NumPy work on several threads, with the same bits for any number of them."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from .._core import unpin
from .limits import serial_blas

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


@contextmanager
def thread_map(n_threads: int) -> Iterator[Map]:
    """Yield a `map`. BLAS is held to one thread, since its sums depend on how it splits them."""
    pool = ThreadPoolExecutor(n_threads, initializer=unpin)
    with serial_blas():
        try:
            yield pool.map if n_threads > 1 else map
        finally:
            # After Ctrl-C, only the tasks already running are waited for.
            pool.shutdown(cancel_futures=True)
