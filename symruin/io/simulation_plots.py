"""Plots of sample paths, and of estimates with their intervals."""

from typing import Any

import numpy as np

from symruin.compound.process_paths import ProcessPaths
from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter
from symruin.core.exact import Number, probability
from symruin.io.plots import COLOURS, axes, plot_curve
from symruin.simulation.estimate import Estimate
from symruin.simulation.paths import SurplusPaths

# More paths than this hide each other.
_MOST_PATHS = 100
_TRUE_POINTS = 60


def _finish(ax: Any, horizontal: str, vertical: str, title: str, place: str) -> Any:
    ax.set(xlabel=horizontal, ylabel=vertical)
    ax.set_title(title, fontsize=9)
    ax.legend(loc=place)
    return ax


def _shown(count: int) -> str:
    return (
        f"{count:,} path{'s' * (count > 1)}" if count <= _MOST_PATHS else f"The first {_MOST_PATHS} of {count:,} paths"
    )


def _ink(count: int) -> dict[str, float]:
    return {"linewidth": 0.9, "alpha": float(np.clip(3 / np.sqrt(min(count, _MOST_PATHS)), 0.3, 1))}


def plot_surplus(paths: SurplusPaths, ax: Any = None) -> Any:
    """Paths of the surplus, with a cross at each ruin."""
    ax, labels = axes(ax), {False: "survives", True: "ruined"}
    ruined = paths.ruined[:_MOST_PATHS]
    for times, surplus, fails in zip(paths.times, paths.surplus, ruined.tolist()):
        before = surplus[:-1] + paths.premium * np.diff(times)
        heights = np.append(surplus[0], np.column_stack([before, surplus[1:]]))
        options = _ink(len(paths)) | {"color": COLOURS[fails], "zorder": 2 + fails, "label": labels.pop(fails, None)}
        ax.plot(np.repeat(times, 2)[1:], heights, **options)
    if ruined.any():
        instants, deficits = paths.ruin_times[:_MOST_PATHS], paths.deficits[:_MOST_PATHS]
        ax.plot(instants[ruined], -deficits[ruined], "x", color="black", zorder=4, label="ruin")
    ax.axhline(0, color="black", linewidth=0.8)
    return _finish(ax, "time t", "surplus", f"{_shown(len(paths))} from u = {paths.u:g}", "upper left")


def plot_process(paths: ProcessPaths, ax: Any = None) -> Any:
    """Paths of a compound Poisson process, with its mean and the band about it where those are finite."""
    ax = axes(ax)
    for index, (times, totals) in enumerate(zip(paths.times[:_MOST_PATHS], paths.totals)):
        heights = np.append(0, totals)
        ax.step(
            np.concatenate([[0], times, [paths.horizon]]),
            np.append(heights, heights[-1]),
            where="post",
            color=COLOURS[0],
            label=None if index else "paths",
            **_ink(len(paths)),
        )
    t, title = paths.horizon * np.linspace(0, 1, 200) ** 2, _shown(len(paths))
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


def plot_estimate(estimate: Estimate, truth: Curve | None, level: Number, ax: Any = None) -> Any:
    """Estimates with their intervals, against a true curve. Where no ruin was seen, the upper limit is marked."""
    if truth is not None and not isinstance(truth, Curve):
        raise InvalidParameter(f"truth must be a Curve, such as model.ruin_probability(), not {truth!r:.60}.")
    u, value, (low, high) = np.ravel(estimate.u).astype(float), estimate._value, estimate._ends(level)
    u, value, low, high = (column[np.isfinite(u)] for column in (u, value, low, high))
    if truth is not None:
        start, stop = (u.min(), u.max()) if np.ptp(u) else (0, 1.5 * abs(u[0]) or float(spec(truth).scale))
        ax = plot_curve(truth, np.linspace(start, stop, _TRUE_POINTS), ax=ax, log=False, color="black", label="true")
    ax, seen = axes(ax), value > 0
    if seen.any():
        ax.errorbar(
            u[seen],
            value[seen],
            [(value - low)[seen], (high - value)[seen]],
            fmt="o",
            markersize=4,
            capsize=3,
            color=COLOURS[0],
            label=f"estimate, with {100 * float(probability(level, 'level')):g}% interval",
        )
    if not seen.all():
        ax.plot(u[~seen], high[~seen], "v", color=COLOURS[1], label="no ruin seen: upper limit")
    if 30 * high.min() < high.max():
        ax.set_yscale("log", nonpositive="clip")
        ax.set_ylim(max(np.where(seen, np.maximum(low, value / 50), high / 10).min() / 2, 1e-300), 2 * high.max())
    within = "" if estimate.horizon is None else f" by time {estimate.horizon:g}"
    title = f"{estimate.samples:,} paths of the {estimate.method} method"
    return _finish(ax, "capital u", f"probability of ruin{within}", title, "upper right")
