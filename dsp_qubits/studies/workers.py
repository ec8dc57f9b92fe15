"""Where a sweep's points run: local processes, a Dask cluster, or any other executor."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from multiprocessing import parent_process
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any, TypeVar

from dsp_qubits.base.errors import InputError, shown

T = TypeVar("T")


def as_executor(executor: Any) -> Executor:
    """An executor as it is, or that of a Dask client."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)  # Otherwise Dask hashes the arguments of each task.
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor or a Dask client, got {shown(executor)}")
    return executor


def run_all(
    executor: Executor | None, tasks: Mapping[str, Callable[[], T]], finished: Callable[[str, T], None]
) -> None:
    """Hand each task's name and result to `finished` as it comes. With no executor they run here, in order."""
    if executor is None:
        for name, task in tasks.items():
            finished(name, task())
        return
    waiting: dict[Future[T], str] = {}
    try:
        for name, task in tasks.items():
            waiting[executor.submit(task)] = name
        for future in as_completed(waiting):
            finished(waiting.pop(future), future.result())
    finally:
        for future in waiting:
            future.cancel()


@contextmanager
def local_processes(count: int) -> Iterator[Executor]:
    """A pool that needs no `if __name__ == "__main__"` in the caller's script, and never outlives the caller."""
    context = _Context()
    with ProcessPoolExecutor(count, context, _serve_parent) as pool:
        try:
            yield pool
        except BrokenExecutor:
            raise InputError("a worker process died, perhaps for lack of memory; try fewer workers") from None
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            for process in context.processes:  # A point can take hours, and nobody is waiting for it any more.
                if process.is_alive():
                    process.terminate()
            raise


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    """The cluster whose scheduler is at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {shown(address)}: {error}") from None
    with client:
        yield as_executor(client)


class _Worker(SpawnProcess):
    """Spawned, because forking a process that has threads can hang."""

    def start(self) -> None:
        # A spawned process runs its parent's main script again, unless it finds none.
        main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = main


class _Context(SpawnContext):
    def __init__(self) -> None:
        self.processes: list[_Worker] = []

    def Process(self, *args: Any, **options: Any) -> _Worker:  # type: ignore[override]
        self.processes.append(_Worker(*args, **options))
        return self.processes[-1]


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def follow() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()
