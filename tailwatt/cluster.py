"""Running work on a Dask cluster. Inputs and results travel with the tasks, so workers need no shared disk."""

import atexit
import functools
import logging
import time
import warnings
from collections.abc import Callable, Iterator
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from tailwatt.errors import TailwattError, Temporary

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS, _WORKER_SECONDS = 3, 30


@functools.cache
def connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise TailwattError("A cluster needs Dask. In Tailwatt's folder, run: pip install '.[cluster]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise Temporary(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or run without a cluster."
        ) from None
    atexit.register(client.close)
    return client


def _checked(expected: str, function: Callable[[Any], Any], item: Any) -> Any:
    if (found := version("tailwatt")) != expected:
        raise TailwattError(f"A Dask worker has Tailwatt {found}, and this is {expected}. Install the same on all.")
    return function(item)


def cluster_map(address: str, function: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
    """Results in order. Nothing is kept only on a worker, so the scheduler can repeat a lost worker's tasks."""
    from distributed import CancelledError, KilledWorker

    client, expected = connect(address), version("tailwatt")
    with warnings.catch_warnings(action="ignore"):
        futures = [client.submit(functools.partial(_checked, expected, function, item), pure=False) for item in items]
    try:
        for future in futures:
            staffed = time.monotonic()
            while True:
                try:
                    result = future.result(timeout=2)
                    break
                except TimeoutError:
                    staffed = time.monotonic() if client.nthreads() else staffed
                    if time.monotonic() - staffed > _WORKER_SECONDS:
                        raise Temporary(
                            f"The Dask scheduler at {address} has no workers. Start some with `dask worker`."
                        ) from None
            yield result
    except (CancelledError, KilledWorker, OSError) as error:
        connect.cache_clear()
        raise Temporary(
            f"The Dask cluster at {address} failed ({type(error).__name__}). Nothing stored is lost: run again."
        ) from None
    finally:
        for future in futures:
            future.release()
