"""`symruin time`."""

from typing import cast

import click
import sympy as sp

from symruin.cli import options
from symruin.cli.formulas import Subject, write_formulas
from symruin.cli.options import Request, points_from, usual_capitals
from symruin.cli.output import Report, note
from symruin.core.curve import Curve, revised, spec
from symruin.core.errors import NoClosedForm, NotApplicable
from symruin.core.exact import nonnegative, probability
from symruin.core.nodes import unknowns
from symruin.core.text_printer import to_text
from symruin.equations.planner import METHODS
from symruin.io.plots import panels, plot_comparison, save
from symruin.ruin.classical import CramerLundberg
from symruin.ruin.time.time_moments import APPROXIMATIONS
from symruin.verification.compare import compare_curves

_TITLES = {"mean": "mean", "sd": "standard deviation"}
#: For the mean and for the standard deviation, the curve of each approximation that applies.
_Approximations = dict[str, dict[str, Curve]]


def _summary(model: CramerLundberg, highest: int, approximation: str | None, method: str) -> dict[str, Curve]:
    """The mean, the standard deviation and the moments from the second to the `highest`, by their columns."""
    moments = {k: model.ruin_time_moment(k, approximation, method) for k in range(max(highest, 2), 0, -1)}
    deviation = moments[2] if spec(moments[2]).tree is sp.oo else (moments[2] - moments[1] ** 2) ** sp.S.Half
    return {"mean": moments[1], "sd": deviation} | {f"moment_{k}": moments[k] for k in range(2, highest + 1)}


def _approximations(model: CramerLundberg) -> _Approximations:
    found: _Approximations = {column: {} for column in _TITLES}
    for name in (rule.name for rule in APPROXIMATIONS):
        try:
            for column, curve in _summary(model, 1, name, "auto").items():
                found[column][name] = curve
        except (NotApplicable, NoClosedForm) as error:
            note(f"Left out, {name}: {error}")
    return found


def _formulas(curves: dict[str, Curve], points: list[sp.Expr]) -> dict[str, Subject]:
    found: dict[str, Subject] = {}
    for name, curve in curves.items():
        found |= {f"{name}({curve.var})": curve} | {f"{name}({u})": (curve, u) for u in points}
    return found


def _draw(path: str, model: CramerLundberg, true: dict[str, Curve], others: _Approximations, end: sp.Expr) -> None:
    shown = [column for column in _TITLES if spec(true[column]).tree is not sp.oo]
    for column, ax in zip(shown, panels(len(shown))):
        plot_comparison(revised(true[column], name=column), others.get(column, {}), (0, end), ax=ax, log=False)
        ax.set(xlabel="initial capital u", ylabel=f"{_TITLES[column]} of the time of ruin, given ruin")
    save(ax, path, model)


@click.command("time", params=[*options.CLASSICAL, options.CAPITALS])
@click.option("--moments", type=click.IntRange(min=1), default=1, metavar="K", help="Add E[T^k] for k from 2 to K.")
@click.option("--quantiles", metavar="LEVELS", help="Add the quantiles at these levels: 0.5,0.95.")
@options.digits
@click.option("--compare", is_flag=True, help="Add the Tijms, de Vylder and diffusion approximations.")
@options.formula
@options.code
@click.option("--method", type=click.Choice(METHODS), default="auto", show_default=True, help="The moments' engine.")
@options.format
@options.plot
def command(moments: int, **shared: object) -> int:
    """The time T of ruin, given that ruin occurs: its mean, standard deviation, moments and quantiles.

    \b
    Examples:
      symruin time --claims "Lomax(shape=4, scale=3)" --loading 0.1 --u 0:70:10 --compare
      symruin time --claims "Exponential(rate=1)" --loading 0.1 --u 10 --moments 4 --quantiles 0.5,0.95
      symruin time --claims "Exponential(rate=beta)" --loading theta
    """
    request = Request(shared)
    levels = [probability(p, "Each of --quantiles") for p in points_from(request.quantiles or None, "--quantiles")]
    model = cast(CramerLundberg, request.model())
    true = _summary(model, moments, None, request.method)
    others = _approximations(model) if request.compare else {}
    beside = {f"{column}_{name}": curve for column in others for name, curve in others[column].items()}
    if request.wants_formulas(model, "plot", "quantiles"):
        points = [nonnegative(x, "--u") for x in points_from(request.u or None, "--u")]
        if beside and unknowns(model):
            note("For a GenericLaw only the approximations have formulas.")
            true = {}
        return write_formulas(_formulas(true | beside, points), request)
    points = [nonnegative(x, "--u") for x in points_from(request.u, "--u") or usual_capitals(model)]
    if request.plot and spec(true["mean"]).tree is sp.oo:
        raise NotApplicable("The mean time of ruin is infinite, so there is nothing to draw; leave out --plot.")
    methods = [curve.method for column, curve in true.items() if column != "sd" or spec(curve).method]
    note(*(f"Method: {sentence}." for sentence in dict.fromkeys(methods)))
    report, psi = Report(request.format, request.digits), model.ruin_probability(method=request.method)
    report.columns = {"u": points} | {name: report.cells(c, points, name) for name, c in (true | {"psi": psi}).items()}
    if levels:
        rows = [list(report.cells(model.ruin_time(x).quantile, levels)) for x in points]
        report.columns |= {f"quantile_{to_text(p)}": cells for p, cells in zip(levels, zip(*rows))}
    report.columns |= {name: report.cells(curve, points, name) for name, curve in beside.items()}
    for column, approximate in others.items():
        if approximate and spec(true[column]).tree is not sp.oo and not report.code:
            table = compare_curves(true[column], points, approximate, {})
            errors = ", ".join(f"{name} {100 * table.largest_error[name]:.3g}%" for name in table.ranking)
            report.results.append(f"Largest relative error of the {_TITLES[column]}: {errors}.")
    report.write()
    if request.plot:
        _draw(request.plot, model, true, others, max(points) or max(usual_capitals(model)))
    return report.code
