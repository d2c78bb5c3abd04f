"""Compilation with Numba, its cache, and the threads that compiled kernels run on."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

# All of fastmath but "no NaN, no infinity": bounds and missed rays are infinite. Reassociation lets sums vectorise.
FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (.*)", re.MULTILINE)
PARTS_PER_THREAD = 2
THREADS: int = numba.config.NUMBA_NUM_THREADS


@cache
def _cache_folder(module: Path) -> str:
    """A folder for each version of a module's kernels and of all that they could call.

    Numba checks only the file that defines a function, so it would keep stale code after a change to a callee.
    """
    reached = set[Path]()
    waiting = [module]
    while waiting:
        if (path := waiting.pop()) not in reached and path.is_file():
            reached.add(path)
            for dots, name, names in RELATIVE_IMPORT.findall(path.read_text(encoding="utf-8")):
                source = path.parents[len(dots) - 1].joinpath(*name.split("."))
                modules = [source] if name else [source / imported for imported in re.findall(r"\w+", names)]
                waiting += [imported.with_suffix(".py") for imported in modules]
    sources = (path.read_bytes() for path in sorted(reached))
    digest = hashlib.sha256(b"".join(text for text in sources if b"@kernel" in text or b"numba" in text))
    if not (root := os.environ.get("NUMBA_CACHE_DIR")):
        import platformdirs  # `benchmarks.gpu` runs without it

        root = platformdirs.user_cache_dir("nlos-lab")
    return str(Path(root) / digest.hexdigest()[:16])


def kernel(function: Function, *, cached: bool = True) -> Function:
    """Compile on first use, release the GIL while running, and keep the machine code between starts."""
    # Numba reads the setting while it decorates. Restoring it leaves the caller's own Numba code alone.
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(Path(function.__code__.co_filename))
    try:
        compile_ = numba.njit(cache=cached, nogil=True, fastmath=FAST_MATH, error_model="numpy")
        return cast(Function, compile_(function))
    finally:
        numba.config.CACHE_DIR = usual


@contextmanager
def on_compiling(notice: Callable[[], object]) -> Iterator[None]:
    """Calls `notice` whenever a kernel is not in the cache, as its compilation begins."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            notice()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    # Keyed by process, since a forked child inherits the pool without its threads.
    return ThreadPoolExecutor(THREADS, thread_name_prefix="nlos-kernel")


def in_parallel(work: Callable[[slice], None], count: int, grain: int) -> None:
    """Split range(count) over the cores, in parts of at least `grain`.

    Plain threads, unlike Numba's own, are safe after a fork and when several callers run at once.
    """
    parts = max(1, min(PARTS_PER_THREAD * THREADS, count // max(grain, 1))) if THREADS > 1 else 1
    waiting = iter([slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)])

    def take_parts() -> None:
        for part in waiting:
            work(part)

    # Whichever thread is free takes the next part, so one that wakes late holds nothing up.
    helpers = [_pool(os.getpid()).submit(take_parts) for _ in range(min(parts, THREADS) - 1)]
    take_parts()
    for helper in helpers:
        if not helper.cancel():
            helper.result()


def each_in_parallel(work: Callable[[Item], Result], items: Sequence[Item], in_threads: bool = True) -> list[Result]:
    """In the items' order."""
    results: list[Any] = [None] * len(items)

    def take(part: slice) -> None:
        results[part] = [work(item) for item in items[part]]

    in_parallel(take, len(items), 1 if in_threads else len(items))
    return results
