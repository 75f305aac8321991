"""Compiling the kernels once, into a cache that is safe to share between jobs.

numba's own cache sits beside the source, which may be read-only, and does not notice when a
function in another file changes. This one is named after the contents of all the kernels.
"""

import fcntl
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from supersky.kernels.simd import Spins

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without reference counts (_nrt) and their atomics.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_COMPILING = threading.Lock()


def inlined(function: Function) -> Function:
    """A small step of a kernel, merged into its caller."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def subroutine(function: Function) -> Function:
    """A larger step of a kernel."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """An entry point from Python, with `Spins` as its first argument. Threads can share it."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled: set[Spins] = set()

    @wraps(function)
    def run(spins: Spins, *arrays: Any) -> Any:
        with _COMPILING:
            if spins not in compiled:
                _compile(dispatcher, tuple(map(numba.typeof, (spins, *arrays))))
                compiled.add(spins)
        return dispatcher(spins, *arrays)

    run.dispatcher = dispatcher  # type: ignore[attr-defined]
    return cast(Function, run)


def _compile(dispatcher: Any, signature: tuple[Any, ...]) -> None:
    directory = cache_directory()
    if directory is None:
        dispatcher.compile(signature)
        return
    with _one_process_at_a_time(directory):
        users_choice, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_choice
        with suppress(OSError):  # a full disk loses the cached copy, not the compiled kernel
            dispatcher.compile(signature)


@contextmanager
def _one_process_at_a_time(directory: Path) -> Iterator[None]:
    with ExitStack() as held:
        with suppress(OSError):  # without locks, each job compiles for itself
            fcntl.flock(held.enter_context(open(directory / "lock", "w")), fcntl.LOCK_EX)
        yield


@cache
def cache_directory() -> Path | None:
    """The first usable of NUMBA_CACHE_DIR, the user's cache and the temporary directory."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    version = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for choose in (lambda: numba.config.CACHE_DIR, lambda: user_cache, tempfile.gettempdir):
        with suppress(OSError):
            if not os.path.isabs(parent := choose()):
                continue
            # The cache holds code, so nobody else may be able to write to it.
            private = Path(parent, f"supersky-{os.getuid()}")
            private.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = private.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o022:
                (private / version).mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=private / version).close()
                return private / version
    return None
