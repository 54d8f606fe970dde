"""Plots of sample paths, and of estimates with their intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from symruin.compound.process_paths import ProcessPaths
from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter
from symruin.core.exact import Number, probability
from symruin.core.limits import DRAWN_PATHS
from symruin.io.messages import how_many
from symruin.io.plots import COLOURS, panels, plot_curve
from symruin.simulation.estimate import Estimate
from symruin.simulation.paths import SurplusPaths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Corner = Literal["upper left", "lower left", "upper right"]
_TRUE_POINTS = 60


def _finish(ax: Axes, horizontal: str, vertical: str, title: str, place: _Corner) -> Axes:
    ax.set(xlabel=horizontal, ylabel=vertical)
    ax.set_title(title, fontsize=9)
    ax.legend(loc=place)
    return ax


def _title(count: int) -> str:
    return how_many(count, "path") if count <= DRAWN_PATHS else f"The first {DRAWN_PATHS} of {count:,} paths"


def _ink(paths: SurplusPaths | ProcessPaths) -> dict[str, Any]:
    return {"linewidth": 0.9, "alpha": float(np.clip(3 / np.sqrt(min(len(paths), DRAWN_PATHS)), 0.3, 1))}


def plot_surplus(paths: SurplusPaths, ax: Axes | None) -> Axes:
    """Paths of the surplus, with a cross at each ruin."""
    ax, labels = ax or panels()[0], {False: "survives", True: "ruined"}
    ruined = paths.ruined[:DRAWN_PATHS]
    for times, surplus, fails in zip(paths.times, paths.surplus, ruined.tolist()):
        before = surplus[:-1] + paths.premium * np.diff(times)
        heights = np.append(surplus[0], np.column_stack([before, surplus[1:]]))
        label = labels.pop(fails, None)
        ax.plot(np.repeat(times, 2)[1:], heights, color=COLOURS[fails], zorder=2 + fails, label=label, **_ink(paths))
    if ruined.any():
        instants, deficits = paths.ruin_times[:DRAWN_PATHS], paths.deficits[:DRAWN_PATHS]
        ax.plot(instants[ruined], -deficits[ruined], "x", color="black", zorder=4, label="ruin")
    ax.axhline(0, color="black", linewidth=0.8)
    return _finish(ax, "time t", "surplus", f"{_title(len(paths))} from u = {paths.u:g}", "upper left")


def plot_process(paths: ProcessPaths, ax: Axes | None) -> Axes:
    """Paths of a compound Poisson process, with its mean and the band about it where those are finite."""
    ax = ax or panels()[0]
    for index, (times, totals) in enumerate(zip(paths.times[:DRAWN_PATHS], paths.totals)):
        instants, heights = np.concatenate([[0], times, [paths.horizon]]), np.append(0, totals)
        label = None if index else "paths"
        ax.step(instants, np.append(heights, heights[-1]), where="post", color=COLOURS[0], label=label, **_ink(paths))
    t, title = paths.horizon * np.linspace(0, 1, 200) ** 2, _title(len(paths))
    if np.isfinite(paths.drift):
        ax.plot(t, paths.drift * t, color="black", label="mean")
    if np.isfinite(paths.dispersion):
        low, high = (paths.drift * t + k * np.sqrt(paths.dispersion * t) for k in (-3, 3))
        ax.plot(t, low, "--", color=COLOURS[1], label="mean ± 3 standard deviations")
        ax.plot(t, high, "--", color=COLOURS[1])
        ax.fill_between(t, low, high, color=COLOURS[1], alpha=0.07, linewidth=0)
    else:
        title += "; there is no band, as the variance is not finite"
    return _finish(ax, "time t", "S(t)", title, "upper left" if not paths.drift < 0 else "lower left")


def plot_estimate(estimate: Estimate, truth: Curve | None, level: Number, ax: Axes | None) -> Axes:
    """Estimates with their intervals, against a true curve. Where no ruin was seen, the upper limit is marked."""
    if truth is not None and not isinstance(truth, Curve):
        raise InvalidParameter(f"truth must be a Curve, such as model.ruin_probability(), not {truth!r:.60}.")
    columns = np.array([estimate.u, estimate.value, *estimate.interval(level)], dtype=float).reshape(4, -1)
    u, value, low, high = columns[:, np.isfinite(columns[0])]
    if truth is not None:
        start, stop = (u.min(), u.max()) if np.ptp(u) else (0, 1.5 * abs(u[0]) or float(spec(truth).scale))
        ax = plot_curve(truth, np.linspace(start, stop, _TRUE_POINTS), ax=ax, log=False, color="black", label="true")
    ax, seen = ax or panels()[0], value > 0
    if seen.any():
        label = f"estimate, with {100 * float(probability(level, 'level')):g}% interval"
        bars = [(value - low)[seen], (high - value)[seen]]
        ax.errorbar(u[seen], value[seen], bars, fmt="o", markersize=4, capsize=3, color=COLOURS[0], label=label)
    if not seen.all():
        ax.plot(u[~seen], high[~seen], "v", color=COLOURS[1], label="no ruin seen: upper limit")
    if 30 * high.min() < high.max():
        ax.set_yscale("log", nonpositive="clip")
        ax.set_ylim(max(np.where(seen, np.maximum(low, value / 50), high / 10).min() / 2, 1e-300), 2 * high.max())
    within = "" if estimate.horizon is None else f" by time {estimate.horizon:g}"
    title = f"{estimate.samples:,} paths of the {estimate.method} method"
    return _finish(ax, "capital u", f"probability of ruin{within}", title, "upper right")
