"""`verify`: a statement, its ranges, and the verdict in words."""

import contextlib
import math
import re
from collections.abc import Mapping

import sympy as sp

from symruin.core.curve import Curve, Statement, spec
from symruin.core.errors import InvalidParameter, SymruinError, unknown_name
from symruin.core.limits import VERDICT_SECONDS
from symruin.core.nodes import at, unknowns
from symruin.core.parser import parse_text
from symruin.core.precision import working_precision
from symruin.core.text_printer import abridged
from symruin.core.unknown import NAME_A_LAW
from symruin.verification.budget import Budget
from symruin.verification.decide import BALLS, Outcome
from symruin.verification.domains import Domain, RangeLike, Where, as_domain, assumed
from symruin.verification.parameters import Question
from symruin.verification.statements import FUNCTIONS, Reader, Reading, StatementLike, Subject
from symruin.verification.verdict import Verdict, Witness

_LONGEST_SIDE = 90
_DECIDED = "SymPy decided this as the relation was built; give it as text, or with evaluate=False, to see its sides."
# Values that are tried for the moments need not be those of any law, let alone of one in its ageing classes.
_ANY_LAW = f"Algebra does not prove it for every law, and nothing else is tried; {NAME_A_LAW}."
_LATEX = {"<=": r"\le", ">=": r"\ge", "<": "<", ">": ">", "==": "="}


def verify(
    statement: StatementLike, subject: Subject | None = None, over: RangeLike = (0, sp.oo), where: Where | None = None
) -> Verdict:
    """Decide an inequality or an identity: the `Verdict` is proved, refuted, checked or undecided.

    `statement` compares curves (`a <= b`, `a.equals(b)`), or is a SymPy relation, or is text. Text about a `subject`
    may use psi(u), R, theta, c and lam for a ruin model, and sf(x), cdf(x), mu1, mu2 and the law's other curves for a
    law or a model's claims. Its numbers are exact.

    `over` is the range of the variable: a pair (low, high), which includes its ends, a SymPy interval, or a list or
    range of points. `where` maps each symbolic parameter to such a range; by default it takes all the values that its
    symbol allows.

    >>> import symruin as sr
    >>> model = sr.CramerLundberg(claims=sr.Erlang(shape=5, rate=4), loading=1)
    >>> sr.verify("psi(u) <= exp(-R*u)", model).status
    'proved'
    >>> sr.verify("psi(u) <= exp(-R*u)/(1 + theta)", model)
    refuted: psi(u) <= exp(-R*u)/(1 + theta) for u in [0, oo)
    At u = 1 the left side is 0.278260 and the right side is 0.230105.
    >>> sr.verify("(1 + x/a)**-a >= exp(-x)", where={"a": (1, 10)}).status
    'proved'
    """
    if where is not None and not isinstance(where, Mapping):
        raise InvalidParameter(f"where must map parameters to ranges, as in {{'theta': (0, 1)}}, not {where!r:.60}.")
    if statement is sp.true or statement is sp.false:
        witness = None if statement else Witness(None, sp.nan, sp.nan, sp.nan)
        return Verdict("proved" if statement else "refuted", str(statement), "", _DECIDED, witness)
    asked = as_domain(over, "over")
    given = {str(name): as_domain(value, f"where[{name}]") for name, value in (where or {}).items()}
    with working_precision():
        reader = Reader(statement, subject, asked, set(given))
        reading = reader.read({})
        span = _fitted(asked, reading.domain, reading.letter) if reading.letter else Domain(points=(sp.S.Zero,))
        ranges = _ranges(reading, asked, given)
        outcome = Question(reader, span, ranges).outcome(reading, Budget(VERDICT_SECONDS))
        spans = {reading.letter: span} if reading.letter else {}
        scope = " and ".join(f"{name} in {values}" for name, values in (spans | ranges).items())
        words, formula = _shown(statement, reading)
    if outcome.status != "proved" and unknowns(reading.subjects):
        return Verdict("undecided", words, scope, _ANY_LAW)
    least = sp.exp(sp.Float(min(outcome.margins))) if outcome.margins else None
    reason, tried = _reason(outcome, reading.letter, span, least), len(outcome.margins + outcome.ties)
    margin = sp.S.Zero if outcome.ties else least and least.evalf(2)
    return Verdict(outcome.status, words, scope, reason, outcome.witness, tried, margin, formula)


def _fitted(span: Domain, domain: Domain, name: str) -> Domain:
    """The default range is cut down to where the statement has a sense. Any other has to lie there."""
    if span == Domain():
        return span.clipped(domain).tidied(name)
    return span.tidied(name).within(domain, name, "the statement has no sense there").tidied(name)


def _ranges(reading: Reading, over: Domain, given: dict[str, Domain]) -> dict[str, Domain]:
    """The range of each parameter."""
    used = {s.name: assumed(s) for span in (over, *given.values()) for s in span.free_symbols}
    allowed = used | reading.symbols
    if unknown := sorted(given.keys() - allowed.keys()):
        raise unknown_name("parameter", unknown[0], sorted(allowed) or ["(there are none)"])
    ranges = {}
    for name, domain in sorted(allowed.items()):
        if name in given:
            ranges[name] = given[name].tidied(name).within(domain, name, "its symbol does not allow that").tidied(name)
        else:
            ranges[name] = _fitted(over, domain, name) if name in reading.others else domain
    return ranges


def _reason(outcome: Outcome, letter: str, span: Domain, least: sp.Expr | None) -> str:
    if outcome.witness is not None:
        sentence = str(outcome.witness)
        caveat = " These values are confirmed, not proved." * (outcome.witness.evidence != "proved")
        return f"{sentence[0].upper()}{sentence[1:]}.{caveat}"
    if outcome.status == "proved":
        ends = ", with expansions at the ends of the range" * (BALLS in outcome.means and span.points is None)
        return f"By {' and '.join(sorted(outcome.means))}{ends}."
    tried, ties = len(outcome.margins + outcome.ties), outcome.ties
    reach = f" up to {letter} = {outcome.reach:.3g}" * bool(letter and tried and span.points is None)
    sentences = [f"No violation at {tried} point{'s' * (tried != 1)}{reach}." if tried else "No point could be tried."]
    if least is not None:
        sentences.append(f"The least relative margin is {format(least.evalf(15), '.1e') if least else 0}.")
    if ties:
        digits = max(int(-max(ties) / math.log(10)), 0) if math.isfinite(max(ties)) else 0
        agree = f"the sides agree to {digits} digits or more, and their order is not known"
        sentences.append(f"At {'all' if len(ties) == tried else len(ties)} of them {agree}.")
    if outcome.missed:
        sentences.append(f"{outcome.missed} more could not be evaluated.")
    if outcome.obstacle and (outcome.status == "undecided" or outcome.missed):
        sentences.append(outcome.obstacle)
    return " ".join([*sentences, "This is not a proof." if outcome.status == "checked" else "Nothing is established."])


def _side(curve: Curve) -> sp.Expr:
    """A curve as its name, or as its formula if it has no name of its own."""
    return at(spec(curve).tree, curve.var) if spec(curve).name == "f" else sp.Function(spec(curve).name)(curve.var)


def _shown(statement: StatementLike, reading: Reading) -> tuple[str, str]:
    """The statement in text and in LaTeX."""
    if isinstance(statement, Statement):
        variable = sp.Symbol(reading.letter)
        left, right = (_side(curve).subs(curve.var, variable) for curve in (statement.left, statement.right))
        texts = [text[:_LONGEST_SIDE] + "..." * (len(text) > _LONGEST_SIDE) for text in map(str, (left, right))]
        latex = f"{abridged(left)} {_LATEX[statement.relation]} {abridged(right)}"
        return f"{texts[0]} {statement.relation} {texts[1]}", latex
    if not isinstance(statement, str):
        return str(statement), abridged(statement)
    with contextlib.suppress(SymruinError):
        functions = {name: sp.Function(name) for name in FUNCTIONS if re.search(rf"\b{name}\s*\(", statement)}
        parts = parse_text(statement, functions | {"lam": sp.Symbol("lambda")}, symbol=sp.Symbol, relations=True)
        chain = " ".join(f"{_LATEX[relation]} {abridged(right)}" for _, relation, right in parts)
        return statement.strip(), f"{abridged(parts[0][0])} {chain}"
    return statement.strip(), ""
