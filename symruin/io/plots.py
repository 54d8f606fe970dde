"""Plots of curves, in one style: labelled axes, a legend, and colours that survive colour blindness."""

from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter, NotApplicable, unknown_name
from symruin.core.evaluate import to_double
from symruin.core.files import replace_file
from symruin.core.nodes import Array, require_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The palette of Okabe and Ito, without its yellow. Lines differ in their dashes too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
_POINTS = 300


def plain(label: str) -> str:
    """A label that Matplotlib shows as it is, and does not read as mathematics."""
    return label.replace("$", r"\$")


def shortened(title: str, length: int) -> str:
    return title if len(title) < length else title[: length - 3] + "..."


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
    options = {aliases.get(name, name): value for name, value in options.items()}
    ax.plot(points, values, **style(len(ax.lines)) | {"label": plain(spec(curve).name)} | options)
    if log or (log is None and spec(curve).trend < 0 and 0 < 100 * values.min() < values.max()):
        ax.set_yscale("log", nonpositive="mask")
    ax.set_xlabel(ax.get_xlabel() or plain(spec(curve).letter))
    ax.set_ylabel(ax.get_ylabel() or plain(f"{spec(curve).name}({spec(curve).letter})"))
    ax.legend()
    return ax


def plot_comparison(
    true: Curve, others: Mapping[str, Curve], x: ArrayLike, *, ax: Axes, log: bool | None, title: str = ""
) -> Axes:
    """A true curve in black, with others beside it. The true one sets the range that is shown."""
    label = "true" if others else plain(spec(true).name)
    ax = plot_curve(true, x, ax=ax, log=log, color="black", linestyle="-", linewidth=2.2, label=label)
    (low, high), logarithmic = ax.get_ylim(), ax.get_yscale() == "log"
    for index, (name, curve) in enumerate(others.items()):
        plot_curve(curve, _points(true, x), ax=ax, log=logarithmic, label=plain(name), **style(index))
    if others:
        margin = (high - low) / 8
        ax.set_ylim(*((low / 4, high * 2) if logarithmic else (low - margin, high + margin)))
    ax.set_title(plain(shortened(title, 100)), fontsize=9)
    return ax
