"""Independent pieces of work, spread over this machine's cores."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """Keeps the cores from being oversubscribed, and sums in the same order on any machine."""
    return _thread_pools().limit(limits=1)


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Results in the order of `items`.

    Threads suffice because the hot loops release the interpreter's lock. A call from inside another one runs
    in place, so the cores are never oversubscribed.
    """
    work = list(items)
    if len(work) < 2 or getattr(_worker, "busy", False):
        yield from map(function, work)
        return
    pool = ThreadPoolExecutor(cores(), initializer=lambda: setattr(_worker, "busy", True))
    try:
        yield from pool.map(function, work)
    finally:
        pool.shutdown(cancel_futures=True)
