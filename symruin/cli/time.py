"""`symruin time`."""

from collections.abc import Iterable
from typing import Any

import click
import sympy as sp

from symruin.cli.options import (
    capitals_from,
    classical_options,
    digits_option,
    format_option,
    model_from,
    plot_option,
    points_from,
)
from symruin.cli.output import Report, note, write_formulas
from symruin.core.curve import Curve, revised, spec
from symruin.core.errors import InvalidParameter, NoClosedForm, NotApplicable
from symruin.core.exact import nonnegative, probability
from symruin.core.nodes import require_numbers
from symruin.core.parser import to_text
from symruin.engines.algebra.ratios import tidy
from symruin.equations.planner import METHODS
from symruin.io.plots import axes, plot_comparison, save
from symruin.ruin.classical import CramerLundberg
from symruin.ruin.time.time_moments import APPROXIMATIONS
from symruin.verification.compare import compare_curves

_TITLES = {"mean": "mean", "sd": "standard deviation"}


def _summary(model: CramerLundberg, highest: int, approximation: str | None, method: str) -> dict[str, Curve]:
    """The mean, the standard deviation and the moments from the second to the `highest`, by their columns."""
    moments = {k: model.ruin_time_moment(k, approximation, method) for k in range(max(highest, 2), 0, -1)}
    spread = moments[2] if spec(moments[2]).tree is sp.oo else (moments[2] - moments[1] ** 2) ** sp.S.Half
    return {"mean": moments[1], "sd": spread} | {f"moment_{k}": moments[k] for k in range(2, highest + 1)}


def _approximations(model: CramerLundberg) -> dict[str, dict[str, Curve]]:
    """The mean and standard deviation by each approximation that applies."""
    found = {}
    for name in (rule.name for rule in APPROXIMATIONS):
        try:
            found[name] = _summary(model, 1, name, "auto")
        except (NotApplicable, NoClosedForm) as error:
            note(f"Left out, {name}: {error}")
    return found


def _ranking(column: str, true: Curve, others: dict[str, Curve], points: list[sp.Expr]) -> str:
    table = compare_curves(true, points, others, {})
    errors = ", ".join(f"{name} {100 * table.largest_error[name]:.3g}%" for name in table.ranking)
    return f"Largest relative error of the {_TITLES[column]}: {errors}."


def _formulas(curves: dict[str, Curve], points: list[sp.Expr]) -> dict[str, sp.Expr]:
    found: dict[str, sp.Expr] = {}
    for name, curve in curves.items():
        expr = curve.expr
        if expr.is_Pow and expr.exp is sp.S.Half and expr.base.is_polynomial(curve.var):
            expr = sp.sqrt(tidy(expr.base))
        found |= {f"{name}({u})": expr.subs(curve.var, u) for u in (curve.var, *points)}
    return found


def _draw(
    path: str, model: CramerLundberg, true: dict[str, Curve], others: dict[str, dict[str, Curve]], end: sp.Expr
) -> None:
    shown = [column for column in _TITLES if spec(true[column]).tree is not sp.oo]
    panels = axes(panels=len(shown))
    for column, ax in zip(shown, panels if len(shown) > 1 else [panels]):
        beside = {name: curves[column] for name, curves in others.items()}
        plot_comparison(revised(true[column], name=column), beside, (0, end), ax=ax, log=False)
        ax.set_ylabel(f"{_TITLES[column]} of the time of ruin, given ruin")
        ax.set_xlabel("initial capital u")
    ax.figure.suptitle(f"{model!r:.150}".replace("$", ""), fontsize=9)
    save(ax, path)


@click.command("time")
@classical_options
@click.option("--u", metavar="POINTS", help="The initial capitals: 1,5,10 or start:stop:step.")
@click.option("--moments", type=click.IntRange(min=1), default=1, metavar="K", help="Add E[T^k] for k from 2 to K.")
@click.option("--quantiles", metavar="LEVELS", help="Add the quantiles at these levels: 0.5,0.95.")
@digits_option
@click.option("--compare", "comparing", is_flag=True, help="Add the Tijms, de Vylder and diffusion approximations.")
@click.option("--formula", is_flag=True, help="Print the formulas. A model with symbols in it always does.")
@click.option("--method", type=click.Choice(METHODS), default="auto", show_default=True, help="The moments' engine.")
@format_option
@plot_option
def command(
    u: str | None,
    moments: int,
    quantiles: str | None,
    digits: int | None,
    comparing: bool,
    formula: bool,
    method: str,
    format: str,
    plot: str | None,
    **given: Any,
) -> int:
    """The time T of ruin, given that ruin occurs: its mean, standard deviation, moments and quantiles.

    \b
    Examples:
      symruin time --claims "Lomax(shape=4, scale=3)" --loading 0.1 --u 0:70:10 --compare
      symruin time --claims "Exponential(rate=1)" --loading 0.1 --u 10 --moments 4 --quantiles 0.5,0.95
      symruin time --claims "Exponential(rate=beta)" --loading theta
    """
    levels = [probability(p, "Each of --quantiles") for p in points_from(quantiles, "--quantiles")] if quantiles else []
    model = model_from(given)
    true = _summary(model, moments, None, method)
    others = _approximations(model) if comparing else {}
    beside = {f"{column}_{name}": curves[column] for column in _TITLES for name, curves in others.items()}
    if formula or model.free_symbols:
        if plot or levels:
            require_numbers(model, "--plot" if plot else "--quantiles")
            raise InvalidParameter("--formula prints only formulas; leave out --plot and --quantiles.")
        points = [nonnegative(x, "--u") for x in points_from(u, "--u")] if u else []
        return write_formulas(_formulas(true | beside, points), format)
    points, report = [nonnegative(x, "--u") for x in capitals_from(u, model)], Report(format, digits)
    if plot and spec(true["mean"]).tree is sp.oo:
        raise NotApplicable("The mean time of ruin is infinite, so there is nothing to draw; leave out --plot.")
    for sentence in dict.fromkeys(
        curve.method for column, curve in true.items() if column != "sd" or spec(curve).method
    ):
        note(f"Method: {sentence}.")
    psi = model.ruin_probability(method=method)
    columns: dict[str, Iterable[Any]] = {"u": points}
    columns |= {name: report.cells(curve, points) for name, curve in (true | {"psi": psi}).items()}
    if levels:
        rows = [list(report.cells(model.ruin_time(x).quantile, levels)) for x in points]
        columns |= {f"quantile_{to_text(p)}": cells for p, cells in zip(levels, zip(*rows))}
    columns |= {name: report.cells(curve, points) for name, curve in beside.items()}
    rankings = [
        _ranking(column, true[column], {name: curves[column] for name, curves in others.items()}, points)
        for column in _TITLES
        if others and spec(true[column]).tree is not sp.oo and not report.code
    ]
    code = report.write(columns, results=rankings)
    if plot:
        _draw(plot, model, true, others, max(points) or max(capitals_from(None, model)))
    return code
