"""Aggregate claims against `aggregate`, `gemact` and actuar: python benchmarks/aggregate_claims.py

The Python peers run in the interpreter that SYMRUIN_PEER_PYTHON names, by default this one.
"""

import json
import os
import subprocess
import sys

import numpy as np
from harness import SPAN, actuar_time, at_most, best_time, faster, fresh, memory, peak_megabytes
from scipy import fft

import symruin as sr

POINTS = np.linspace(0, 1000, 1000)
ACCURACY = 1e-8

#: Each peer defines `tails(cells, step)`: P(S > x) at the middles of its cells, for claims rounded to the lattice.
PEERS = {
    "aggregate": """
from aggregate import build
def tails(cells, step):
    program = "agg Total 5 claims sev 30 * lomax 4 poisson"
    return 1 - np.cumsum(build(program, log2=cells.bit_length() - 1, bs=step, normalize=False).agg_density)
""",
    "gemact": """
from gemact import Frequency, LossModel, Severity
def tails(cells, step):
    model = LossModel(
        frequency=Frequency(dist="poisson", par={"mu": 5}),
        severity=Severity(dist="genpareto", par={"c": 0.25, "scale": 7.5, "loc": 0}),
        aggr_loss_dist_method="fft", sev_discr_method="massdispersal",
        n_sev_discr_nodes=cells // 2, sev_discr_step=step, n_aggr_dist_nodes=cells,
    )
    return 1 - model.dist[0].cumprobs
""",
}
#: The peer takes the fewest cells that reach the accuracy, with the best of several ranges; or else its best try.
SEARCH = """
import json, sys, time
import numpy as np
from scipy.interpolate import CubicSpline
x, true = map(np.array, json.load(sys.stdin))
def run(cells, reach):
    start, step = time.perf_counter(), reach / cells
    found = tails(cells, step)[: int(1001 / step) + 4]
    seconds = time.perf_counter() - start
    values = CubicSpline((np.arange(len(found)) + 0.5) * step, found)(x)
    return float(abs(values / true - 1)[1:].max()), seconds, cells, reach
tries = []
for power in range(19, 23):
    tries.append(min(run(2**power, reach) for reach in (2048, 4096, 16384)))
    if tries[-1][0] <= ACCURACY:
        break
error, seconds, cells, reach = min(tries)
times = [seconds]
while len(times) < 3 or sum(times) < SPAN:
    times.append(run(cells, reach)[1])
print(json.dumps([error, min(times), cells]))
"""


def total() -> sr.Compound:
    return sr.Compound(counts=sr.Poisson(mean=fresh(5)), claims=sr.Lomax(shape=4, scale=fresh(30)))


def peer_time() -> float | None:
    """The time of the faster peer that reaches the accuracy. If neither does, that of the nearer."""
    true = sr.Compound(counts=sr.Poisson(mean=5), claims=sr.Lomax(shape=4, scale=30)).sf(POINTS)
    python, results = os.environ.get("SYMRUIN_PEER_PYTHON", sys.executable), []
    for name, code in PEERS.items():
        script = f"ACCURACY, SPAN = {ACCURACY}, {SPAN}\n{code}{SEARCH}"
        given = json.dumps([POINTS.tolist(), true.tolist()])
        done = subprocess.run([python, "-c", script], input=given, capture_output=True, text=True, check=False)
        if done.returncode:
            print(f"  {name} is absent or failed: {done.stderr.strip().rpartition(chr(10))[2]}")
            continue
        error, seconds, cells = json.loads(done.stdout.splitlines()[-1])
        print(f"  {name}: a relative error of {error:.1e} with {cells:,} cells, in {seconds:.2f} s")
        results.append((max(error, ACCURACY), seconds))
    return min(results)[1] if results else None


def lattice(cells: int) -> np.ndarray:
    return total().lattice(step=f"200/{cells}", end=200).masses


def bare_fft(cells: int) -> float:
    values = np.random.default_rng(0).random(fft.next_fast_len(4 * cells, real=True))
    return best_time(lambda: fft.irfft(fft.rfft(values)), 3)


def of_data(size: int) -> float:
    data = np.random.default_rng(size).lognormal(size=size)
    return best_time(lambda: sr.Compound(counts=sr.Poisson(mean=fresh(100)), claims=sr.Empirical(data)).sf(250), 3)


def main() -> None:
    ours = best_time(lambda: total().sf(POINTS))
    faster("Tail at 1,000 points, Poisson(5) and Lomax(4, 30)", ours, peer_time(), 10)
    recursive = """
        f <- discretize(ppareto(x, 4, 30), from=0, to=200.01, step=0.01, method="rounding");
        suppressWarnings(aggregateDist("recursive", model.freq="poisson", model.sev=f, lambda=5, maxit=20000))
    """
    faster("Its lattice law, step 0.01, up to 200", best_time(lambda: lattice(20_000)), actuar_time(recursive), 50)

    few, many = (best_time(lambda n=n: total().sf(np.linspace(0, 1000, n)), 3) for n in (10**5, 10**6))
    at_most("Ten times the points", many, few, 13)
    at_most("Ten times the claims in the data", of_data(10**6), of_data(10**5), 13)
    few, many = (best_time(lambda n=n: lattice(n), 3) for n in (10**5, 10**6))
    at_most("Ten times the cells, beside a bare FFT's growth", many, few * bare_fft(10**6) / bare_fft(10**5), 1.3)
    law = "import symruin as sr; total = sr.Compound(counts=sr.Poisson(mean=5), claims=sr.Lomax(shape=4, scale=30))"
    memory("A lattice of a million cells", peak_megabytes(f"{law}; total.lattice(step=0.0002, end=200).masses"))
    memory("Ten million draws", peak_megabytes(f"{law}; total.sample(10**7, rng=0)"))


if __name__ == "__main__":
    main()
