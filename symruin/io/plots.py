"""Plots of curves, totals, paths and estimates, in one style, with colours that survive colour blindness."""

from __future__ import annotations

import contextlib
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symruin.compound.approximations import APPROXIMATIONS
from symruin.compound.law import Compound
from symruin.compound.process_paths import ProcessPaths
from symruin.core.curve import Curve, spec
from symruin.core.doubles import estimate
from symruin.core.errors import InvalidParameter, NotApplicable, SymruinError, unknown_name
from symruin.core.evaluate import doubles, to_double, tolerance
from symruin.core.exact import Number, probability
from symruin.core.files import replace_file
from symruin.core.limits import DRAWN_PATHS
from symruin.core.nodes import Array, require_numbers
from symruin.core.precision import LATTICE
from symruin.io.messages import how_many, shortened
from symruin.simulation.estimate import Estimate
from symruin.simulation.paths import SurplusPaths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The palette of Okabe and Ito, without its yellow. Lines differ in their dashes too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
#: The points of a curve, of the law of a total and of the curve behind estimates; the bins of a total with no density.
_POINTS, _TOTAL_POINTS, _TRUE_POINTS, _BINS = 300, 200, 60, 60
_TRUE: dict[str, Any] = {"color": "black", "linestyle": "-", "linewidth": 2.2, "label": "true"}
_Corner = Literal["upper left", "lower left", "upper right"]


def plain(label: str) -> str:
    """A label that Matplotlib shows as it is, and does not read as mathematics."""
    return label.replace("$", r"\$")


def panels(count: int = 1) -> list[Axes]:
    """New axes, side by side in one figure."""
    try:
        from matplotlib import pyplot
    except ImportError:
        raise NotApplicable("Plots need Matplotlib; install it with 'pip install matplotlib'.") from None
    figure, _ = pyplot.subplots(1, count, figsize=(2.5 + 5 * count, 4.8), layout="constrained")
    for panel in figure.axes:
        panel.grid(alpha=0.25)
    return figure.axes


def style(index: int) -> dict[str, Any]:
    """The colour and dashes of the line with this index."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def check_picture(path: str) -> str:
    """The format that a file's name asks for. Commands call this first, so that no work is lost to a slip."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in (known := ("png", "pdf", "svg", "jpg", "jpeg", "eps")):
        raise unknown_name("picture format", kind, known)
    if not Path(path).parent.is_dir():
        raise InvalidParameter(f"The folder of {str(path)!r} does not exist; make it, or choose another path.")
    return kind


def save(ax: Axes, path: str, subject: object) -> None:
    """Write the figure that holds `ax`, headed by its subject, whole or not at all; and close it."""
    from matplotlib import pyplot

    stream, figure = io.BytesIO(), cast(pyplot.Figure, ax.figure)
    figure.suptitle(plain(shortened(repr(subject), 50 + 50 * len(figure.axes))), fontsize=9)
    figure.savefig(stream, format=check_picture(path), dpi=130)
    pyplot.close(figure)
    replace_file(path, stream.getvalue())


def _points(curve: Curve, x: ArrayLike | None) -> Array:
    """The points to draw at: those given, or many across the range (low, high), or across the curve's own range."""
    if isinstance(x, tuple) and len(x) == 2:
        return np.linspace(float(x[0]), float(x[1]), _POINTS)
    if x is not None:
        return np.asarray(x, dtype=float)
    require_numbers((spec(curve).tree, spec(curve).scale), "A plot")
    (low, high), reach = map(to_double, spec(curve).domain), 6 * to_double(spec(curve).scale)
    low = low if np.isfinite(low) else min(0, high - reach)
    return np.linspace(low, min(high, max(low, 0) + reach), _POINTS + 2)[1:-1]


def plot_curve(curve: Curve, x: ArrayLike | None, *, ax: Axes | None, log: bool | None, **options: Any) -> Axes:
    """One curve. Unless `log` says, the scale is logarithmic where it falls by two powers of ten or more."""
    points = _points(curve, x)
    values = curve(points)
    ax, aliases = ax or panels()[0], {"c": "color", "ls": "linestyle"}
    defaults = style(len(ax.lines)) | {"label": plain(spec(curve).name)}
    options = defaults | {aliases.get(name, name): value for name, value in options.items()}
    ax.plot(points, values, **options)
    if log or (log is None and spec(curve).trend < 0 and 0 < 100 * values.min() < values.max()):
        ax.set_yscale("log", nonpositive="mask")
    ax.set_xlabel(ax.get_xlabel() or plain(spec(curve).letter))
    ax.set_ylabel(ax.get_ylabel() or plain(f"{spec(curve).name}({spec(curve).letter})"))
    ax.legend()
    return ax


def plot_comparison(
    true: Curve, others: Mapping[str, Curve], x: ArrayLike, *, ax: Axes | None = None, log: bool | None = None
) -> Axes:
    """A true curve in black, with others beside it. The true one sets the range that is shown."""
    ax = plot_curve(true, x, ax=ax, log=log, **_TRUE | {"label": "true" if others else plain(spec(true).name)})
    (low, high), logarithmic = ax.get_ylim(), ax.get_yscale() == "log"
    for index, (name, curve) in enumerate(others.items()):
        plot_curve(curve, _points(true, x), ax=ax, log=logarithmic, label=plain(name), **style(index))
    if others:
        margin = (high - low) / 8
        ax.set_ylim(*((low / 4, high * 2) if logarithmic else (low - margin, high + margin)))
    return ax


def usual_range(total: Compound) -> tuple[float, float]:
    """A range that holds most of the law."""
    if total.measure.lacks_moment(2) or total.variance == 0:
        return 0.0, 6 * to_double(total.measure.scale)
    mean, deviation = to_double(total.mean), math.sqrt(to_double(total.variance))
    return max(mean - 4 * deviation, 0.0), min(mean + 5 * deviation, 1.1 * to_double(total.measure.support[1]))


def _visible(tree: sp.Expr, x: Array) -> Array:
    """Values that are right as far as the eye can tell, and gaps where they are not."""
    if tolerance(tree) < LATTICE:
        with contextlib.suppress(SymruinError):
            return doubles(tree, x, 1e-6)
    values, errors = estimate(tree, x)
    return np.where(errors <= 1e-3 * abs(values[np.isfinite(errors)]).max(initial=0), values, np.nan)


def plot_total(total: Compound, approximations: Sequence[str], reach: tuple[float, float]) -> list[Axes]:
    """The density and the cdf, beside their approximations. With no density, the mass per unit is shown in bins."""
    left, right = panels(2)
    measure, low, high = total.measure, max(reach[0], 0.0), max(reach[1], 1e-300)
    x = np.linspace(low, high, _TOTAL_POINTS + 1)[1:]
    if measure.pdf == 0:
        span, edges = total.claims.measure.atoms.lattice_span, np.linspace(low, high, _BINS + 1)
        if span is not None:
            # Each bin holds equally many points of the total's lattice.
            step = to_double(span)
            width = step * math.ceil((high - low) / _BINS / step)
            edges = np.arange((math.floor(low / step) - 0.5) * step, high + width, width)
        cdf = np.where(edges < 0, 0, 1 - _visible(measure.sf, edges.clip(0)))
        left.stairs(np.diff(cdf) / np.diff(edges), edges, **_TRUE)
        each_jump = span is not None and width < 1.5 * step
        right.plot(edges, cdf, drawstyle="steps-mid" if each_jump else "default", **_TRUE)
    else:
        left.plot(x, _visible(measure.pdf, x), **_TRUE)
        right.plot(x, 1 - _visible(measure.sf, x), **_TRUE)
    peak = left.get_ylim()[1]
    for index, name in enumerate(name for name in approximations if not APPROXIMATIONS.find(name).is_limit):
        with contextlib.suppress(SymruinError):
            approximation = total.approximation(name)
            for panel, curve in ((left, approximation.pdf), (right, approximation.cdf)):
                panel.plot(x, curve(x), label=name, linewidth=1.2, **style(index))
    left.set(xlabel="x", ylabel="density" if measure.pdf != 0 else "mass per unit", ylim=(-0.04 * peak, 1.2 * peak))
    right.set(xlabel="x", ylabel="P(S ≤ x)", ylim=(-0.04, 1.04))
    right.legend(fontsize=8, loc="lower right")
    return [left, right]


def _finish(ax: Axes, horizontal: str, vertical: str, title: str, corner: _Corner) -> Axes:
    ax.set(xlabel=horizontal, ylabel=vertical)
    ax.set_title(title, fontsize=9)
    ax.legend(loc=corner)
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
