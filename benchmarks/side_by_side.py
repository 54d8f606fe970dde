"""This checkout beside another, on the work of the other benchmarks: python benchmarks/side_by_side.py PATH [WORD...]

Each piece of work runs in a new process for each checkout, and the two take turns. The ratios are of the best
processor times, and of the peak memory. With words, only the work whose name has one of them is run.
"""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
#: Each side has at least so many turns, and so many seconds.
TURNS, SECONDS = 3, 1.0
LIMIT = 1.2

SETUP = """
import resource, subprocess, sys, time
import numpy as np
import symruin as sr
from aggregate_claims import POINTS, lattice, total
from bounds import all_bounds
from finite_horizon import lomax as finite_lomax
from harness import fresh
from ruin import GRID, MIXTURE, erlang, lognormal, lomax, mixture
from simulation import model as simulated
from verification import lundberg

def classical(claims):
    return sr.CramerLundberg(claims=claims, loading=fresh(0.1))

def data(size):
    return sr.Empirical(np.random.default_rng(fresh(1).numerator).lognormal(size=size).round(4))

def command(*words):
    subprocess.run([sys.executable, "-m", "symruin", *words], capture_output=True, check=True)

def clock():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime

for work in sys.stdin:
    code, start = compile(work, "work", "eval"), clock()
    eval(code)
    seconds = clock() - start
    peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
    print(seconds, peak, flush=True)
"""

WORK = {
    "Erlang(20) at 10,000 points": "erlang(20)(GRID)",
    "Three exponentials at 10,000 points": "mixture()(GRID)",
    "Three exponentials at 10^6 points": "mixture()(np.linspace(0, 100, 10**6))",
    "Formula, three exponentials": "mixture().expr",
    "Formula, Erlang(5)": "erlang(5).expr",
    "Lomax to 30 digits": "lomax().evalf(100, 30)",
    "Lomax to 100 digits": "lomax().evalf(100, 100)",
    "Lomax at 10^5 points": "lomax()(np.linspace(0, 1000, 10**5))",
    "Lomax enclosure": "lomax().enclose(100, rtol=1.9e-4)",
    "Lognormal to 20 digits": "lognormal().evalf(100, 20)",
    "The command": "command('ruin', '--claims', MIXTURE, '--intensity', '2', '--premium', '15', '--u', '0:100:10')",
    "psi for 10^6 claims": "classical(data(10**6)).ruin_probability()(150)",
    "Total at 1,000 points": "total().sf(POINTS)",
    "Total on 20,000 cells": "lattice(20_000)",
    "Total on 10^6 cells": "lattice(10**6)",
    "Total of 10^5 claims of data": "sr.Compound(counts=sr.Poisson(mean=fresh(100)), claims=data(10**5)).sf(250)",
    "Simulated paths": "simulated().simulate(200, horizon=100, samples=10**5, rng=1)",
    "Simulated by importance": "simulated().simulate(123.75, 'importance', samples=20_000, rng=1)",
    "Simulated ladder heights": "simulated().simulate(10, 'ladder', samples=2_500_000, rng=1)",
    "Horizon, Lomax": "finite_lomax().ruin_probability(horizon=20)(10)",
    "Horizon, uniform": "classical(sr.Uniform(low=0, high=2)).ruin_probability(horizon=1000)([0, 1, 100])",
    "Horizon, data": "classical(data(2000)).ruin_probability(horizon=1000)([0, 1, 100])",
    "E[T^2], Lomax": "classical(sr.Lomax(shape=4, scale=fresh(3))).ruin_time_moment(2).evalf(10, 30)",
    "E[T^2], Erlang": "classical(sr.Erlang(shape=5, rate=fresh(5))).ruin_time_moment(2).evalf(10, 30)",
    "E[T^2], uniform": "classical(sr.Uniform(low=0, high=fresh(2))).ruin_time_moment(2).evalf(10, 30)",
    "E[T^2], data": "classical(data(10**5)).ruin_time_moment(2)(np.linspace(0, 100, 1000))",
    "Bounds, Erlang(5)": "all_bounds(sr.Erlang(shape=5, rate=fresh(5)))",
    "Bounds, Lomax(3)": "all_bounds(sr.Lomax(shape=3, scale=fresh(2)))",
    "Proof of Lundberg's inequality": "lundberg()",
}


def worker(checkout: Path) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (checkout, HERE)))}
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-c", SETUP], stdin=pipe, stdout=pipe, text=True, cwd=checkout, env=environment
    )


def turn(process: subprocess.Popen[str], work: str) -> tuple[float, float]:
    """The seconds that the work took, and the megabytes that the process has needed so far."""
    assert process.stdin and process.stdout
    print(work, file=process.stdin, flush=True)
    seconds, kilobytes = map(float, process.stdout.readline().split())
    return seconds, kilobytes / 1024


def compare(name: str, other: Path) -> None:
    with worker(HERE.parent) as ours, worker(other) as theirs:
        turns: list[list[tuple[float, float]]] = []
        while len(turns) < TURNS or sum(pair[0][0] for pair in turns[1:]) < SECONDS:
            turns.append([turn(process, WORK[name]) for process in (ours, theirs)])
    now, before = (min(seconds for seconds, _ in side) for side in zip(*turns))
    (_, size), (_, old_size) = turns[-1]
    verdict = "met" if max(now / before, size / old_size) <= LIMIT else "MISSED"
    figures = f"{now * 1e3:8.1f} ms, {now / before:.2f}x;  {size:4.0f} MB, {size / old_size:.2f}x"
    print(f"{name:<40}{figures}  {verdict}", flush=True)


if __name__ == "__main__":
    path, *words = sys.argv[1:]
    for name in WORK:
        if not words or any(word in name for word in words):
            compare(name, Path(path).resolve())
