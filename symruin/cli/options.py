"""Options that several commands share, and the laws, models and points that they stand for."""

from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import click
import sympy as sp

from symruin.cli.output import note
from symruin.compound.law import Compound
from symruin.core.errors import InvalidParameter
from symruin.core.exact import exact, one_of
from symruin.core.limits import MAX_DIGITS, MAX_POINTS, within
from symruin.core.nodes import parameters, require_numbers
from symruin.core.table import FORMATS
from symruin.formulas.languages.registry import LANGUAGES
from symruin.io.claims.reader import read_column
from symruin.io.plots import check_picture
from symruin.io.text import parse
from symruin.laws.base import Law
from symruin.laws.discrete import Empirical
from symruin.ruin.classical import CramerLundberg
from symruin.ruin.facts import certain_ruin
from symruin.ruin.model import RuinModel
from symruin.ruin.renewal.model import SparreAndersen

#: The options that describe a claim file, and those that only a ruin model has.
OF_FILES = ("column", "sheet", "decimal", "delimiter", "encoding", "header")
OF_MODELS = ("intensity", "premium", "loading", "waits", "first_wait")

CLAIMS = (
    click.Option(["--claims"], metavar="LAW", help='The claim law, as in Python: "Gamma(shape=2, rate=1)".'),
    click.Option(["--data"], metavar="FILE", help="A file of claims instead: text or xlsx, or - for standard input."),
    click.Option(["--column"], help="The file's column of amounts, by name or by position from 1."),
    click.Option(["--sheet"], help="The workbook's sheet, by name or position."),
    click.Option(["--decimal"], metavar="MARK", help="The file's decimal mark: . or ,"),
    click.Option(["--delimiter"], help="The file's delimiter: one character, tab, space or none."),
    click.Option(["--encoding"], help="The file's encoding, such as cp1251."),
    click.Option(["--header/--no-header"], default=None, help="Whether a row of the file names its columns."),
)
CLASSICAL = (
    *CLAIMS,
    click.Option(["--intensity"], metavar="NUMBER", help="Claims per unit of time.  [default: 1]"),
    click.Option(["--premium"], metavar="NUMBER", help="Income per unit of time."),
    click.Option(["--loading"], metavar="NUMBER", help="The safety loading, in place of --premium."),
)
MODEL = (
    *CLASSICAL,
    click.Option(["--waits"], metavar="LAW", help="The law of the time between claims, for the renewal model."),
    click.Option(["--first-wait"], metavar="LAW", help="The law of the first wait, or 'stationary'."),
)
CAPITALS = click.Option(["--u"], metavar="POINTS", help="The initial capitals: 1,5,10 or start:stop:step.")
HORIZON = click.Option(["--horizon"], metavar="NUMBER", help="Count only ruin by this time.")
digits = click.option(
    "--digits", type=click.IntRange(min=1), help="Significant digits.  [default: as promised for doubles: 12, 10 or 6]"
)
formula = click.option("--formula", is_flag=True, help="Print the formulas. A model or law with symbols always does.")
code = click.option(
    "--code", type=click.Choice(list(LANGUAGES), case_sensitive=False), help="Print each formula as a function."
)
format = click.option("--format", type=click.Choice(list(FORMATS)), default="table", show_default=True)
plot = click.option("--plot", metavar="FILE", help="Draw to a png, pdf or svg file.")


def law_from(text: str, option: str) -> Law:
    """The law that the text of an option stands for."""
    law = parse(text)
    if not isinstance(law, Law):
        raise InvalidParameter(f'{option} must be a law, such as "Exponential(rate=1)", not {text!r:.80}.')
    return law


def points_from(text: str | None, option: str) -> list[sp.Expr]:
    """Exact points from a list such as "1,2.5,10", whose items may be ranges "start:stop:step" with both ends."""
    points: list[sp.Expr] = []
    for item in [] if text is None else text.split(","):
        numbers = [exact(part.strip(), option) for part in item.split(":") if part.strip()]
        if len(numbers) > 3 or len(numbers) <= item.count(":") or not all(number.is_number for number in numbers):
            raise InvalidParameter(
                f"{option} takes numbers such as 1,5,10 or a range such as 0:100:10, not {item!r:.60}."
            )
        start, stop, step = (*numbers, 1) if len(numbers) == 2 else (numbers * 3)[:3]
        if len(numbers) > 1 and not (step > 0 and stop >= start):
            raise InvalidParameter(
                f"The range {item} of {option} is empty; write start:stop:step with a positive step."
            )
        count = int((stop - start) / step) + 1 if len(numbers) > 1 else 1
        within("the number of points", len(points) + count, MAX_POINTS)
        points += [start + k * step for k in range(count)]
    return points


def round_points(reach: float, count: int = 10) -> list[sp.Expr]:
    """About `count` round points from 0 to `reach`, for a command that is given none."""
    power = sp.Integer(10) ** int(sp.floor(sp.log(reach / count, 10)))
    step = next(power * k for k in (1, 2, 5, 10) if power * k * count >= reach)
    return [k * step for k in range(int(sp.ceiling(reach / step)) + 1)]


def usual_capitals(model: RuinModel) -> list[sp.Expr]:
    """A range over which ψ falls well down."""
    loading = 0.1 if certain_ruin(model) else max(float(model.loading), 1e-9)
    return round_points(5 * float(model.claims.measure.scale) * (1 + 1 / loading))


class Request(SimpleNamespace):
    """The values of the options that several commands have."""

    counts: str | None
    u: str | None
    horizon: str | None
    rtol: str | None
    method: str
    compare: bool
    formula: bool
    code: str | None = None
    digits: int | None = None
    format: str
    plot: str | None = None

    def __init__(self, options: dict[str, object]) -> None:
        super().__init__(**options)
        within("the number of digits", self.digits or 0, MAX_DIGITS)
        if self.plot is not None:
            check_picture(self.plot)

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Raise if any of these options is given, with its flag in the `reason`."""
        if name := next(iter(self.given(names)), None):
            raise InvalidParameter(reason.format("--" + name.replace("_", "-")))

    def wants_formulas(self, subject: object, *numerical: str) -> bool:
        """Whether formulas are asked for, or all that symbols allow. The `numerical` options are then refused."""
        if self.code and self.format != "table":
            raise InvalidParameter(f"--code prints a program; leave out --format {self.format}.")
        wanted = self.formula or bool(self.code or parameters(subject))
        for name in numerical:
            if wanted and vars(self)[name]:
                require_numbers(subject, f"--{name}")
                raise InvalidParameter(
                    f"--{'code' if self.code else 'formula'} prints only formulas; leave out --{name}."
                )
        return wanted

    def given(self, names: Iterable[str]) -> dict[str, Any]:
        """The options among `names` that have a value."""
        return {name: value for name in names if (value := vars(self).get(name)) is not None}

    def claim_law(self) -> Law:
        """The law of --claims or --data. What was read from a file is reported."""
        name, value = one_of(**{"--claims": self.claims, "--data": self.data})
        if name == "--claims":
            self.refuse(OF_FILES, "{} describes a file; leave it out, or give --data.")
            return law_from(value, name)
        column = read_column(value, **self.given(OF_FILES))
        note(column.summary)
        return Empirical(column.amounts)

    def total(self) -> Compound:
        """The law of aggregate claims, where --counts is given."""
        self.refuse(OF_MODELS, "{0} is for a ruin model; leave out {0} or --counts.")
        return Compound(counts=law_from(self.counts or "", "--counts"), claims=self.claim_law())

    def model(self) -> RuinModel:
        """The classical model, or the renewal model where --waits is given."""
        one_of(**{"--premium": self.premium, "--loading": self.loading})
        claims, income = self.claim_law(), self.given(["premium", "loading"])
        waits, first = vars(self).get("waits"), vars(self).get("first_wait")
        if waits is None:
            if first is not None:
                raise InvalidParameter(f"--first-wait {first} is for the renewal model; give --waits too.")
            return CramerLundberg(claims=claims, intensity=self.intensity or 1, **income)
        if self.intensity is not None:
            raise InvalidParameter(f"--waits sets how often claims come; leave out --intensity {self.intensity}.")
        first_wait = first if first in (None, "stationary") else law_from(first, "--first-wait")
        return SparreAndersen(claims=claims, waits=law_from(waits, "--waits"), first_wait=first_wait, **income)
