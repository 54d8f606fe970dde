"""`symruin bounds`."""

from collections.abc import Mapping, Sequence

import click
import numpy as np
import sympy as sp

from symruin.bounds.catalogue import LISTED, bound_of, bounds_of, record_for
from symruin.bounds.record import SIDES
from symruin.bounds.setting import Bounded, setting_of
from symruin.cli import options
from symruin.cli.formulas import write_formulas
from symruin.cli.options import Request, points_from, round_points, usual_capitals
from symruin.cli.output import Report, note
from symruin.compound.law import Compound
from symruin.core.curve import Curve, spec
from symruin.core.errors import InvalidParameter, PrecisionError
from symruin.core.table import Digits
from symruin.io.plots import plot_comparison, save

#: The bounds on each side, by name.
Sides = dict[str, dict[str, Curve]]
#: So many bounds on each side are drawn, and without --u the table has about so many points.
_DRAWN, _POINTS = 3, 3


def _named(subject: Bounded, names: Sequence[str], assume: Sequence[str]) -> Sides:
    found: Sides = {side: {} for side in SIDES}
    for name in names:
        record = record_for(subject, name.partition("[")[0])
        if record not in LISTED:
            raise InvalidParameter(f"{name} is not a bound that this table can show; use symruin.theorems in Python.")
        found[record.side][name] = curve = bound_of(subject, name, assume=assume)
        if spec(curve).assumed:
            note(f"Note: {curve.method}.")
    return found


def _reasons(skipped: Mapping[str, str]) -> list[str]:
    """One sentence for each reason, with all the bounds that it rules out."""
    names: dict[str, list[str]] = {}
    for name, reason in skipped.items():
        names.setdefault(reason, []).append(name)
    return [f"Skipped {', '.join(group)}. {reason}" for reason, group in names.items()]


def _size(cell: object) -> sp.Expr | None:
    value = cell.value if isinstance(cell, Digits) else cell
    return None if isinstance(value, str) else sp.Float(value, 20)


def _rows(report: Report, true: Curve, sides: Sides, points: list[sp.Expr]) -> list[tuple[object, ...]]:
    """For each point the bounds in falling order, with the true value among them."""
    truth = list(report.cells(true, points))
    cells = {side: {name: list(report.cells(c, points, name)) for name, c in sides[side].items()} for side in sides}
    rows: list[tuple[object, ...]] = []
    for i, x in enumerate(points):
        exact = _size(truth[i])
        for side, direction in SIDES.items():
            sizes = {name: _size(column[i]) for name, column in cells[side].items()}
            known = {name: size for name, size in sizes.items() if size is not None}
            best = (min if direction > 0 else max)(known.values(), default=0)
            for name in [*sorted(known, key=known.__getitem__, reverse=True), *(sizes.keys() - known.keys())]:
                ratio = Digits(known[name] / exact, 4) if exact and name in known else None
                tightest = name in known and abs(known[name] - best) <= 1e-10 * abs(best)
                rows.append((x, side, name, cells[side][name][i], ratio, "*" * bool(tightest)))
            if direction > 0:
                rows.append((x, "true", spec(true).name, truth[i], None, ""))
    return rows


def _closest(true: Curve, curves: Mapping[str, Curve], reach: float) -> dict[str, Curve]:
    """The few different curves that stay nearest the true one."""
    x = np.linspace(0, reach, 9)[1:]
    x = x[true(x) > 0]
    gaps: dict[float, str] = {}
    for name, curve in curves.items():
        try:
            gap = float(abs(np.log(curve(x).clip(1e-300) / true(x))).sum())
        except PrecisionError as error:
            note(f"{name} is not drawn: {error}")
        else:
            gaps.setdefault(round(gap, 6), name)
    return {gaps[gap]: curves[gaps[gap]] for gap in sorted(gaps)[:_DRAWN]}


def _default_points(subject: Bounded) -> list[sp.Expr]:
    reach = 5 * float(subject.measure.scale) if isinstance(subject, Compound) else float(usual_capitals(subject)[-1])
    return round_points(reach, _POINTS)[1:]


@click.command("bounds", params=[*options.MODEL])
@click.option("--counts", metavar="LAW", help="The law of the number of claims, to bound P(S > x) in place of psi.")
@click.option("--u", "--x", "u", metavar="POINTS", help="The capitals, or the totals: 1,5,10 or start:stop:step.")
@click.option("--only", "names", metavar="NAME", multiple=True, help="Show just this bound. May be repeated.")
@click.option("--assume", metavar="HYPOTHESIS", multiple=True, help="Take a hypothesis as given, such as NWUC.")
@options.formula
@options.code
@options.digits
@options.format
@options.plot
def command(names: tuple[str, ...], assume: tuple[str, ...], **shared: object) -> int:
    """Every bound that applies, beside the true value. A star marks the tightest on each side.

    \b
    Examples:
      symruin bounds --claims "Erlang(shape=5, rate=4)" --loading 1 --u 2,10 --plot bounds.png
      symruin bounds --counts "Poisson(mean=5)" --claims "Lomax(shape=4, scale=30)" --x 200
      symruin bounds --claims "Erlang(shape=2, rate=beta)" --loading theta --only lundberg
    """
    request = Request(shared)
    subject = request.model() if request.counts is None else request.total()
    setting = setting_of(subject)
    setting.require_tail()
    points = points_from(request.u, "--x" if request.counts else "--u")
    if points and min(points) < 0:
        raise InvalidParameter(f"Bounds are given from 0 on, not at {min(points)}; leave out the negative points.")
    if names:
        sides, reasons = _named(subject, names, assume), []
    else:
        bounds = bounds_of(subject, assume)
        note(*(f"Assumed for {name}: {' and '.join(hypotheses)}." for name, hypotheses in bounds.assumed.items()))
        sides, reasons = {"upper": dict(bounds.upper), "lower": dict(bounds.lower)}, _reasons(bounds.skipped)
    if request.wants_formulas(subject, "plot"):
        curves = {name: curve for side in sides.values() for name, curve in side.items()}
        note(*reasons, *_reasons({name: "It has no formula." for name, c in curves.items() if not c.closed}))
        return write_formulas({f"{name}({c.var})": c for name, c in curves.items() if c.closed}, request)
    true, points, report = setting.tail, points or _default_points(subject), Report(request.format, request.digits)
    header = (spec(true).letter, "side", "name", "value", "ratio", "tightest")
    report.columns, report.results = dict(zip(header, zip(*_rows(report, true, sides, points)))), reasons
    report.write()
    if request.plot:
        reach = float(max(points) or _default_points(subject)[-1])
        drawn = {name: curve for side in sides.values() for name, curve in _closest(true, side, reach).items()}
        save(plot_comparison(true, drawn, (0, reach), log=True), request.plot, subject)
    return report.code
