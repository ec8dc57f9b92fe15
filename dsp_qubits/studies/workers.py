"""Where a sweep's points run: local processes, a Dask cluster, or any other executor."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import cloudpickle

from dsp_qubits.base.errors import InputError, shown

T = TypeVar("T")


def as_executor(executor: Any) -> Executor:
    """An executor as it is, or that of a Dask client."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)  # Otherwise Dask hashes the arguments of each task.
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor or a Dask client, got {shown(executor)}")
    return executor


def check_portable(*things: Any) -> None:
    """Refuse what cannot be sent to another process."""
    try:
        cloudpickle.dumps(things)
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise InputError(f"a function of the sweep refers to what cannot be sent to a worker: {error}") from None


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
            waiting[executor.submit(_Portable(task))] = name
        _collect(waiting, finished)
    finally:
        for future in waiting:
            future.cancel()


def run_in_processes(count: int, tasks: Mapping[str, Callable[[], T]], finished: Callable[[str, T], None]) -> None:
    """As `run_all`, in processes that do not run the caller's script again, and never outlive the caller."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_serve, initargs=(os.getpid(),))
    try:
        # Ctrl-C goes to every process of the terminal. Workers inherit a deaf ear from the thread that starts them,
        # so that it cannot catch one while it is still importing.
        with ThreadPoolExecutor(1, initializer=_block_interrupts) as starter:
            starter.submit(pool.submit, int).result()
        _collect({pool.submit(_Portable(task)): name for name, task in tasks.items()}, finished)
    except BrokenExecutor:
        raise InputError("a worker process died, perhaps for lack of memory; try fewer workers") from None
    finally:
        pool.shutdown(kill_workers=True)  # A point can take hours, and nobody is waiting for it any more.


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


class _Portable:
    """A task that any executor can send, even if it holds a lambda or a function from a notebook."""

    def __init__(self, task: Callable[[], Any]) -> None:
        self._task = task

    def __call__(self) -> Any:
        return self._task()

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_run_pickled, cloudpickle.dumps(self._task))


def _run_pickled(task: bytes) -> Any:
    """Loading it here makes a failure to load the task's own error, and not the end of the worker."""
    try:
        loaded = pickle.loads(task)
    except ImportError as error:
        raise InputError(f"a worker cannot load a function of the sweep: {error}; install it there too") from None
    return loaded()


def _collect(waiting: dict[Future[T], str], finished: Callable[[str, T], None]) -> None:
    for future in as_completed(waiting):
        if future.exception() is not None:  # Keep all that has finished, before the error ends the rest.
            for other, name in waiting.items():
                if other.done() and not other.cancelled() and other.exception() is None:
                    finished(name, other.result())
        finished(waiting.pop(future), future.result())


def _block_interrupts() -> None:
    if hasattr(signal, "pthread_sigmask"):
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # Left to start with the first worker, it would unblock the signal.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def follow() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere an orphan keeps its parent's number.
        threading.Thread(target=follow, daemon=True).start()
