"""Timing and reporting for the benchmarks. Every figure is a ratio to a peer that is timed in the same run."""

import itertools
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from fractions import Fraction

#: Each side is run for at least this many seconds, so that a slow spell of a shared machine cannot take all its runs.
SPAN = 2
_nudges = itertools.count(1)


def fresh(value: float | str) -> Fraction:
    """`value`, moved by a few parts in a million to a number not used before, so that no cache can serve."""
    return Fraction(str(value)) * (1 + Fraction(next(_nudges), 10**6))


def best_time(work: Callable[[], object], repeats: int = 5, span: float = SPAN) -> float:
    """The least wall time of `work`, in seconds. It should build its laws and models from `fresh` numbers."""
    times: list[float] = []
    while len(times) < repeats or sum(times) < span:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def actuar_time(code: str, repeats: int = 3) -> float | None:
    """The least time that R takes for `code` with actuar loaded; None where R or actuar is absent."""
    if not shutil.which("Rscript"):
        return None
    script = (
        f"suppressMessages(library(actuar)); times <- c(); while (length(times) < {repeats} || sum(times) < {SPAN})"
        f"{{t0 <- Sys.time(); {code}; times <- c(times, as.numeric(Sys.time() - t0, units='secs'))}}; cat(min(times))"
    )
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=False)
    return float(done.stdout.split()[-1]) if done.returncode == 0 else None


def peak_megabytes(code: str) -> float:
    """The peak memory of a new Python process that runs `code`."""
    tail = "\nprint(next(l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')))"
    done = subprocess.run([sys.executable, "-c", code + tail], capture_output=True, text=True, check=True)
    return int(done.stdout.split()[-1]) / 1024


def _line(name: str, figures: str, target: str, met: bool) -> None:
    print(f"{name:<58} {figures:<52} target {target:<14} {'met' if met else 'MISSED'}", flush=True)


def faster(name: str, ours: float, peer: float | None, target: float) -> None:
    """Report work that should be `target` times faster than its peer."""
    if peer is None:
        print(f"{name:<58} {ours * 1e3:.1f} ms; the peer is absent", flush=True)
        return
    figures = f"{ours * 1e3:.1f} ms, peer {peer * 1e3:.1f} ms: {peer / ours:.1f}x faster"
    _line(name, figures, f">= {target:g}x", peer / ours >= target)


def at_most(name: str, ours: float, peer: float, target: float) -> None:
    """Report work that should cost at most `target` times its peer."""
    figures = f"{ours * 1e3:.1f} ms, peer {peer * 1e3:.1f} ms: {ours / peer:.2f}x its time"
    _line(name, figures, f"<= {target:g}x", ours / peer <= target)


def memory(name: str, megabytes: float, target: float = 500) -> None:
    """Report a peak of memory."""
    _line(name, f"{megabytes:.0f} MB", f"<= {target:g} MB", megabytes <= target)
