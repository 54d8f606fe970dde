"""A progress bar for long work, on a terminal only."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

# Work that is over sooner than this shows nothing.
_QUIET_SECONDS = 1.0


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[..., None]]:
    """Yield `advance(n=1)`, to be called as `n` more of the `total` steps are done.

    The bar appears on standard error at the first step after about a second, and is erased at the end.

    >>> with progress("Simulating", total=3) as advance:
    ...     advance(3)
    """
    terminal = sys.stderr is not None and sys.stderr.isatty()
    start = time.monotonic()
    done = 0
    bar: Progress | None = None

    def advance(n: int = 1) -> None:
        nonlocal done, bar
        done += n
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)
        elif terminal and time.monotonic() - start >= _QUIET_SECONDS:
            bar = _bar(description, total, done)
            bar.start()

    try:
        yield advance
    finally:
        if bar is not None:
            bar.stop()


def _bar(description: str, total: int | None, done: int) -> "Progress":
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    # Rich prints redirected output above the bar, on standard error: right only if both go to the screen.
    shared = sys.stdout is not None and sys.stdout.isatty()
    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=shared)
    bar.add_task(escape(description), total=total, completed=done)
    return bar
