"""A progress bar for long work, on a terminal only."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from symruin.core import limits


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[..., None]]:
    """Yield `advance(n=1)`, to be called as `n` more of the `total` steps are done.

    The bar appears on standard error at the first step after about a second, and is erased at the end.

    >>> with progress("Simulating", total=3) as advance:
    ...     advance(3)
    """
    terminal = sys.stderr is not None and sys.stderr.isatty()
    start = time.monotonic()
    done, bar = 0, None

    def advance(n: int = 1) -> None:
        nonlocal done, bar
        done += n
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)
        elif terminal and time.monotonic() - start >= limits.QUIET_SECONDS:
            from rich import console, markup, progress

            # Rich prints redirected output above the bar, on standard error: right only if both go to the screen.
            shared = sys.stdout is not None and sys.stdout.isatty()
            bar = progress.Progress(console=console.Console(stderr=True), transient=True, redirect_stdout=shared)
            bar.add_task(markup.escape(description), total=total, completed=done)
            bar.start()

    try:
        yield advance
    finally:
        if bar is not None:
            bar.stop()
