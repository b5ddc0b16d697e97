"""Memory limits and BLAS threads."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeAlias

from ..._contract.errors import InputError


def memory_limit() -> float:
    """Half of the memory that this process may use, on its machine and under any `ulimit`."""
    return min([_machine_memory(), *_process_limits()]) / 2


@functools.cache
def _machine_memory() -> float:
    """The memory of the machine, or of its container; 8 GB where that is unknown."""
    total = 8e9
    with contextlib.suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([total, *_cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])


def _process_limits() -> list[int]:
    """What `ulimit -v` and `ulimit -d` have set."""
    if sys.platform == "win32":
        return []
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return [limit for limit in limits if limit != resource.RLIM_INFINITY]


def _cgroup_limits(membership: Path, root: Path) -> Iterator[int]:
    """The memory limits of this process's Linux control group and of each above it.

    Version 2 of cgroups lists its group under no controller, and version 1 under "memory".
    """
    groups = {"": "/", "memory": "/"}
    with contextlib.suppress(ValueError, OSError):
        for line in membership.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = Path(groups[controller].lstrip("/"))
        for folder in (own, *own.parents):
            with contextlib.suppress(ValueError, OSError):
                yield int((root / controller / folder / name).read_text())


def require_memory(size: float, job: str, way_out: str = "") -> None:
    """Raise `InputError` if `size` bytes would not fit in half the available memory.

    Call it before the work starts. The message names the `job`, and ends with the `way_out`.

    Examples:
        >>> from dppcore import kit
        >>> kit.require_memory(8 * 1000**2, "a matrix of 1,000 points", "use fewer points")
    """
    if not size <= memory_limit():
        advice = f"; {way_out}" if way_out else ""
        raise InputError(
            f"{job} needs about {size / 1e9:.3g} GB of memory, and the limit is "
            f"{memory_limit() / 1e9:.3g} GB, half of what this process may use{advice}"
        )


@functools.cache
def _controller() -> Any:
    """The handle on the thread pools of all loaded BLAS libraries, which are slow to find."""
    import scipy.linalg  # noqa: F401  # its BLAS must be loaded to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_lock = threading.Lock()
_holders = 0  # how many `one_thread` blocks are open, in all threads
_limiter: Any = None


@contextlib.contextmanager
def one_thread(when: bool = True) -> Iterator[None]:
    """A context in which BLAS runs on one thread; it does nothing unless `when` is true.

    NumPy and SciPy each bring a thread pool, and small work that alternates between them runs
    several times slower on two threads. Holders are counted, so threads may overlap.

    Examples:
        >>> from dppcore import kit
        >>> import numpy as np
        >>> with kit.one_thread():
        ...     inverse = np.linalg.inv(np.eye(50))
    """
    global _holders, _limiter
    if not when:
        yield
        return
    with _lock:
        if _holders == 0:
            _limiter = _controller().limit(limits=1, user_api="blas")
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limiter.restore_original_limits()


Mapper: TypeAlias = Callable[..., list[Any]]
"""Like `map`, but it returns a list and may run on several threads."""


@contextlib.contextmanager
def own_threads(when: bool) -> Iterator[Mapper]:
    """Take over the threads that BLAS was allowed, and yield a `map` that runs on them.

    They then serve elementwise work too, and the two BLAS pools do not spin against each other.
    If `when` is false, all the work runs on the calling thread.
    """
    pools = _controller().select(user_api="blas").info() if when else []
    count = min((pool["num_threads"] for pool in pools), default=1)
    with one_thread():
        if count > 1:
            with ThreadPoolExecutor(count) as executor:
                yield lambda *arguments: list(executor.map(*arguments))
        else:
            yield lambda *arguments: list(map(*arguments))
