"""Plots of curves, in one style: labelled axes, a legend, and colours that survive colour blindness."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter, NotApplicable, unknown_name
from symruin.core.evaluate import to_double
from symruin.core.files import replace_file
from symruin.core.nodes import Array, require_numbers

#: The palette of Okabe and Ito, without its yellow. Lines differ in their dashes too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
_POINTS = 300


def plain(label: str) -> str:
    """A label that Matplotlib shows as it is, and does not read as mathematics."""
    return label.replace("$", r"\$")


def axes(ax: Any = None, *, panels: int = 1) -> Any:
    """`ax` if it is given; else new axes, or an array of so many `panels` side by side."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise NotApplicable("Plots need Matplotlib; install it with 'pip install matplotlib'.") from None
    figure, made = pyplot.subplots(1, panels, figsize=(2.5 + 5 * panels, 4.8), layout="constrained")
    for panel in figure.axes:
        panel.grid(alpha=0.25)
    return made


def style(index: int) -> dict[str, Any]:
    """The colour and dashes of the line with this index."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def check_picture(path: str | os.PathLike[str]) -> str:
    """The format that a file's name asks for. Commands call this first, so that no work is lost to a slip."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in (known := ("png", "pdf", "svg", "jpg", "jpeg", "eps")):
        raise unknown_name("picture format", kind, known)
    if not Path(path).parent.is_dir():
        raise InvalidParameter(f"The folder of {str(path)!r} does not exist; make it, or choose another path.")
    return kind


def save(ax: Any, path: str | os.PathLike[str]) -> None:
    """Write the figure that holds `ax`, whole or not at all, and close it."""
    from matplotlib import pyplot

    stream = io.BytesIO()
    ax.figure.savefig(stream, format=check_picture(path), dpi=130)
    pyplot.close(ax.figure)
    replace_file(path, stream.getvalue())


def plot_points(curve: Curve, x: Any = None) -> Array:
    """The points to draw at: those given, or many across the range (low, high), or across the curve's own range."""
    if x is not None and not (isinstance(x, tuple) and len(x) == 2):
        return np.asarray(x, dtype=float)
    if x is not None:
        return np.linspace(float(x[0]), float(x[1]), _POINTS)
    require_numbers(curve, "A plot")
    (low, high), reach = map(to_double, spec(curve).domain), 6 * to_double(spec(curve).scale)
    low = low if np.isfinite(low) else min(0, high - reach)
    return np.linspace(low, min(high, max(low, 0) + reach), _POINTS + 2)[1:-1]


def plot_curve(curve: Curve, x: Any = None, *, ax: Any = None, log: bool | None = None, **options: Any) -> Any:
    """One curve. Unless `log` says, the scale is logarithmic where it falls by two powers of ten or more."""
    points = plot_points(curve, x)
    values = curve(points)
    ax = axes(ax)
    aliases = {"c": "color", "ls": "linestyle"}
    options = (
        style(len(ax.lines)) | {"label": plain(spec(curve).name)} | {aliases.get(k, k): v for k, v in options.items()}
    )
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
    x: Any,
    *,
    ax: Any = None,
    log: bool | None = None,
    title: str = "",
) -> Any:
    """A true curve in black, with others beside it. The true one sets the range that is shown."""
    ax = plot_curve(
        true,
        x,
        ax=ax,
        log=log,
        color="black",
        linestyle="-",
        linewidth=2.2,
        label="true" if others else plain(spec(true).name),
    )
    (low, high), logarithmic = ax.get_ylim(), ax.get_yscale() == "log"
    for index, (name, curve) in enumerate(others.items()):
        plot_curve(curve, plot_points(true, x), ax=ax, log=logarithmic, label=plain(name), **style(index))
    if others:
        margin = (high - low) / 8
        ax.set_ylim(*((low / 4, high * 2) if logarithmic else (low - margin, high + margin)))
    ax.set_title(plain(title if len(title) < 100 else title[:97] + "..."), fontsize=9)
    return ax
