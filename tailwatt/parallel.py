"""Independent pieces of work, spread over this machine's cores or over a cluster."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from tailwatt.cluster import cluster_map

Item = TypeVar("Item")
Result = TypeVar("Result")

_in_worker = ContextVar("in_worker", default=False)
_cluster = ContextVar("cluster", default="")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)

    return ThreadpoolController()


@contextmanager
def computing(cluster: str = "") -> Iterator[None]:
    """Inside this, `parallel_map` uses the Dask scheduler at `cluster`, if there is one.

    BLAS gets one thread, which keeps the cores from being oversubscribed and its sums in the same order everywhere.
    """
    token = _cluster.set(cluster)
    try:
        with _thread_pools().limit(limits=1):
            yield
    finally:
        _cluster.reset(token)


def _as_worker(function: Callable[[Item], Result], item: Item, remote: bool = False) -> Result:
    if remote:
        _thread_pools().limit(limits=1)
    context = copy_context()
    context.run(_in_worker.set, True)
    return context.run(function, item)


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Results in the order of `items`, from this machine.

    Threads suffice because the hot loops release the interpreter's lock. A call from inside another runs in place.
    """
    work = list(items)
    if len(work) < 2 or _in_worker.get():
        yield from map(function, work)
        return
    pool = ThreadPoolExecutor(cores())
    try:
        yield from pool.map(partial(_as_worker, function), work)
    finally:
        pool.shutdown(cancel_futures=True)


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `thread_map`, but on the cluster if there is one. `function` is sent with each item."""
    if _cluster.get() and not _in_worker.get():
        return cluster_map(_cluster.get(), partial(_as_worker, function, remote=True), list(items))
    return thread_map(function, items)
