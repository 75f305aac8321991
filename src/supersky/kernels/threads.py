"""Running kernels on several threads."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

Task = TypeVar("Task")


def thread_count() -> int:
    """All cores, unless NUMBA_NUM_THREADS or numba.set_num_threads() says otherwise."""
    return numba.get_num_threads()


def run_threaded(work: Callable[[Task], None], tasks: Iterable[Task]) -> None:
    """Do all the tasks, while the calling thread only waits."""
    if (threads := thread_count()) == 1:
        for task in tasks:
            work(task)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        list(pool.map(work, tasks))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C need not wait for the rest
