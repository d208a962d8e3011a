"""Repeated work on any executor, with the same result on each."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError, collecting, warn
from .progress import advance, job, stage
from .threads import single_threaded_blas

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

Seed = int | np.random.Generator | np.random.SeedSequence | None


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"`seed` must be a whole number, zero or more, not {seed!r}.") from None


def spawn(seed: Seed, n: int) -> list[np.random.SeedSequence]:
    """Independent seeds, one for each task."""
    return np.random.SeedSequence(generator(seed).integers(2**63, size=2).tolist()).spawn(n)


def run_all(
    task: Callable[[Shared, Item], Outcome],
    shared: Shared,
    items: Sequence[Item],
    executor: futures.Executor | None = None,
) -> list[Outcome]:
    """`task(shared, item)` for each item, in order, with progress.

    `task` must be a module-level function. A Dask cluster is sent `shared` once. The warnings of the
    tasks are issued here, in the order of the items.
    """
    parcel = _Parcel(shared)
    with single_threaded_blas():
        if executor is None:
            done = []
            for i, item in enumerate(items):
                with stage(i / len(items), (i + 1) / len(items)):
                    done.append(_run(task, parcel, item))
        else:
            done = _run_on(executor, task, parcel, items)
    for _, notes in done:
        for note in notes:
            warn(note)
    return [outcome for outcome, _ in done]


@dataclass(frozen=True)
class _Parcel:
    """Keeps Dask from taking the shared data apart."""

    contents: Any


def _run(task: Callable[..., Any], parcel: _Parcel, item: Any) -> tuple[Any, list[str]]:
    with collecting(quiet=True) as notes:
        return task(parcel.contents, item), notes


def _run_elsewhere(
    task: Callable[..., Any], parcel: _Parcel, item: Any, stop: threading.Event | None
) -> tuple[Any, list[str]]:
    with single_threaded_blas(), job(lambda *_: stop is None or not stop.is_set()):
        return _run(task, parcel, item)


def _send(client: Any, parcel: _Parcel) -> Any:
    """An adaptive cluster starts workers only for tasks, so with none yet the data travels as a task."""
    if client.nthreads():
        return client.scatter(parcel, broadcast=True, hash=False)
    return client.submit(_unchanged, parcel, pure=False)


def _unchanged(parcel: _Parcel) -> _Parcel:
    return parcel


def _run_on(executor: Any, task: Callable[..., Any], parcel: _Parcel, items: Sequence[Any]) -> list[Any]:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor()
    if not hasattr(executor, "submit"):
        raise InputError(f"`executor` must be a concurrent.futures.Executor, not {executor!r}.")
    # Dask's executor has no public way back to its client.
    client = getattr(executor, "_client", None)
    if hasattr(client, "scatter"):
        parcel = _send(client, parcel)
    stop = threading.Event() if isinstance(executor, futures.ThreadPoolExecutor) else None
    submitted = [executor.submit(_run_elsewhere, task, parcel, item, stop) for item in items]
    try:
        waiting = set(submitted)
        while waiting:
            finished, waiting = futures.wait(waiting, timeout=0.1, return_when=futures.FIRST_EXCEPTION)
            for future in finished:
                future.result()
            advance(1 - len(waiting) / len(submitted))
        return [future.result() for future in submitted]
    finally:
        if stop is not None:
            stop.set()
        for future in submitted:
            future.cancel()
