"""Plots of curves, in one style: labelled axes, a legend, and colours that survive colour blindness."""

from __future__ import annotations

import contextlib
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symruin.compound.approximations import APPROXIMATIONS
from symruin.compound.law import Compound
from symruin.core.curve import Curve, spec
from symruin.core.doubles import estimate
from symruin.core.errors import InvalidParameter, NotApplicable, SymruinError, unknown_name
from symruin.core.evaluate import doubles, to_double, tolerance
from symruin.core.files import replace_file
from symruin.core.nodes import Array, require_numbers
from symruin.core.precision import LATTICE
from symruin.io.messages import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The palette of Okabe and Ito, without its yellow. Lines differ in their dashes too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
#: The points at which a curve is drawn, those for the law of a total, and the bins for a total with no density.
_POINTS, _TOTAL_POINTS, _BINS = 300, 200, 60
_TRUE: dict[str, Any] = {"color": "black", "linestyle": "-", "linewidth": 2.2, "label": "true"}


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


def save(ax: Axes, path: str, title: str = "") -> None:
    """Write the figure that holds `ax`, whole or not at all, and close it."""
    from matplotlib import pyplot

    stream, figure = io.BytesIO(), cast(pyplot.Figure, ax.figure)
    if title:
        figure.suptitle(plain(title), fontsize=9)
    figure.savefig(stream, format=check_picture(path), dpi=130)
    pyplot.close(figure)
    replace_file(path, stream.getvalue())


def _points(curve: Curve, x: ArrayLike | None) -> Array:
    """The points to draw at: those given, or many across the range (low, high), or across the curve's own range."""
    if isinstance(x, tuple) and len(x) == 2:
        return np.linspace(float(x[0]), float(x[1]), _POINTS)
    if x is not None:
        return np.asarray(x, dtype=float)
    require_numbers(curve, "A plot")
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
    true: Curve,
    others: Mapping[str, Curve],
    x: ArrayLike,
    *,
    ax: Axes | None = None,
    log: bool | None = None,
    title: str = "",
) -> Axes:
    """A true curve in black, with others beside it. The true one sets the range that is shown."""
    ax = plot_curve(true, x, ax=ax, log=log, **_TRUE | {"label": "true" if others else plain(spec(true).name)})
    (low, high), logarithmic = ax.get_ylim(), ax.get_yscale() == "log"
    for index, (name, curve) in enumerate(others.items()):
        plot_curve(curve, _points(true, x), ax=ax, log=logarithmic, label=plain(name), **style(index))
    if others:
        margin = (high - low) / 8
        ax.set_ylim(*((low / 4, high * 2) if logarithmic else (low - margin, high + margin)))
    ax.set_title(plain(shortened(title, 99)), fontsize=9)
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
