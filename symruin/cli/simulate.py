"""`symruin simulate`."""

import secrets
import signal
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from multiprocessing import get_context

import click
import numpy as np
import sympy as sp

from symruin.cli import options
from symruin.cli.options import Request, points_from, usual_capitals
from symruin.cli.output import Report, note
from symruin.core.errors import SymruinError
from symruin.core.exact import Number, probability
from symruin.core.nodes import require_numbers
from symruin.core.table import cells_of
from symruin.io.plots import panels, save
from symruin.ruin.facts import claim_frequency
from symruin.ruin.model import RuinModel
from symruin.simulation.estimate import Estimate, estimate_table
from symruin.simulation.estimators import METHODS
from symruin.simulation.run import estimates

# Paths in a plot, and the fewest and the most claims that each is followed for.
_PATHS, _FEWEST_CLAIMS, _MOST_CLAIMS = 20, 30, 5000


def _write(estimate: Estimate, level: sp.Expr, format: str, *, interrupted: bool) -> None:
    table, report = estimate_table(estimate, level), Report(format)
    report.columns, report.results = dict(zip(table.columns, zip(*cells_of(table)))), list(table.notes)
    if interrupted:
        # A column is the one mark that every format keeps.
        report.columns["status"] = ["interrupted"] * len(table)
        report.results.insert(0, "The run was interrupted: this is the estimate so far.")
    report.write()


def _plot(model: RuinModel, estimate: Estimate, horizon: str | None, level: sp.Expr, seed: int, path: str) -> None:
    left, right = panels(2)
    capitals, frequency = np.ravel(estimate.u), float(claim_frequency(model))
    start = min(capitals[capitals > 0], default=0.0)
    if estimate.horizon:
        end = min(estimate.horizon, _MOST_CLAIMS / frequency)
    else:
        # Most ruin comes before the profit has added a few times the capital.
        needed = 2 * (1 + start / float(model.claims.measure.mean)) / float(model.loading)
        end = np.clip(needed, _FEWEST_CLAIMS, _MOST_CLAIMS) / frequency
    model.sample_paths(start, end, _PATHS, seed).plot(ax=left)
    try:
        estimate.plot(model.ruin_probability(horizon), level=level, ax=right)
    except SymruinError as error:
        note(f"The plot has no true curve: {error}")
        estimate.plot(level=level, ax=right)
    save(left, path, model)


@click.command("simulate", params=[*options.MODEL, options.CAPITALS, options.HORIZON])
@click.option("--method", type=click.Choice(list(METHODS)), default="auto", show_default=True)
@click.option("--samples", metavar="N", help="The number of paths.  [default: 100000, or fewer if they are long]")
@click.option("--rtol", metavar="NUMBER", help="Stop at this relative standard error.")
@click.option("--seed", type=click.IntRange(min=0), help="Repeats a run.  [default: a new one, which is printed]")
@click.option("--level", metavar="NUMBER", default="0.95", show_default=True, help="The confidence level.")
@click.option(
    "--workers", type=click.IntRange(1, 256), default=1, help="Processes to use; the answer is the same for any."
)
@options.format
@options.plot
def command(samples: Number, seed: int | None, level: str, workers: int, **shared: object) -> int:
    """Estimate psi(u) by simulation, with a standard error and an interval. Ctrl-C prints the estimate so far.

    \b
    Examples:
      symruin simulate --claims "Exponential(rate=1)" --loading 0.5 --u 0:200:50 --rtol 0.01 --seed 1
      symruin simulate --claims "Lomax(shape=3, scale=2)" --loading 0.2 --horizon 50 --u 0:20:4 --plot paths.png
    """
    request = Request(shared)
    chance, model = probability(level, "--level"), request.model()
    require_numbers((model, chance), "Simulation")
    points = points_from(request.u, "--u") or usual_capitals(model)
    chosen = secrets.randbits(32) if seed is None else seed
    latest = pool = None
    with ExitStack() as stack:
        if workers > 1:
            # Ctrl-C reaches every process of the job, and only this one is to act on it.
            pool = ProcessPoolExecutor(workers, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN))
            stack.callback(pool.shutdown, cancel_futures=True)
        try:
            run = estimates(model, points, request.method, request.horizon, samples, request.rtol, chosen, pool)
            for estimate in stack.enter_context(closing(run)):
                first, latest = latest is None, estimate
                if first and seed is None:
                    note(f"Seed: {chosen}.")
        except KeyboardInterrupt:
            if latest is not None:
                _write(latest, chance, request.format, interrupted=True)
            raise
    assert latest is not None
    _write(latest, chance, request.format, interrupted=False)
    if request.plot:
        _plot(model, latest, request.horizon, chance, chosen, request.plot)
    return 0
