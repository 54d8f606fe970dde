"""The order in which a paper writes terms and factors, which the text and the LaTeX of a formula share."""

from typing import NamedTuple

import sympy as sp

from symruin.formulas.definitions import Roots


class Product(NamedTuple):
    """A term as a sign and a quotient."""

    negative: bool
    above: list[sp.Expr]
    below: list[sp.Expr]


def _weight(expr: sp.Basic) -> int:
    """How many symbols an expression has, with its whole powers written out."""
    if expr.is_Symbol or expr.is_Indexed:
        return 1
    if expr.is_Pow and expr.exp.is_Integer:
        return abs(int(expr.exp)) * _weight(expr.base)
    return sum(map(_weight, expr.args))


def _degree(expr: sp.Basic, symbol: sp.Expr) -> int:
    """The degree of a polynomial as it is written, with nothing expanded."""
    if expr.is_Pow:
        return int(expr.exp) * _degree(expr.base, symbol) if expr.exp.is_Integer else 0
    degrees = (_degree(part, symbol) for part in expr.args)
    return sum(degrees) if expr.is_Mul else max(degrees) if expr.is_Add else int(expr == symbol)


def is_negative(term: sp.Expr) -> bool:
    """Whether a term is written with a minus sign."""
    if term.is_Add:
        return all(map(is_negative, term.args))
    if term.is_Mul:
        return sum(map(is_negative, term.args)) % 2 == 1
    if term.is_Pow:
        return bool(term.exp.is_Integer and term.exp.is_odd and is_negative(term.base))
    return bool(term.is_Number and term.is_extended_negative)


def negated(term: sp.Expr) -> sp.Expr:
    """−term, for a term that is written with a minus sign."""
    if term.is_Add:
        return sp.Add(*map(negated, term.args), evaluate=False)
    if term.is_Mul:
        kept = (negated(factor) if is_negative(factor) else factor for factor in term.args)
        return sp.Mul(*(factor for factor in kept if factor != 1), evaluate=False)
    return sp.Pow(negated(term.base), term.exp, evaluate=False) if term.is_Pow else -term


def _spelling(expr: sp.Basic) -> list[tuple[int, str]]:
    """A key by which R2 comes before R10, and a before b."""
    names = (symbol.name for symbol in expr.free_symbols)
    return sorted((ord(name[:1] or " "), name.rjust(20)) for name in names)


def terms(total: sp.Expr, unknown: sp.Expr | None = None) -> list[sp.Expr]:
    """The terms of a sum: by falling powers of an equation's `unknown`, or else the short and the positive first."""
    parts = sorted(total.args, key=lambda term: (_weight(term), _spelling(term), not term.is_Number))
    if unknown is not None and total.is_polynomial(unknown) and _degree(total, unknown) > 1:
        return sorted(parts, key=lambda term: -_degree(term, unknown))
    first = next((k for k, term in enumerate(parts) if not is_negative(term)), 0)
    return [parts.pop(first), *parts]


def product(term: sp.Expr, last: sp.Expr | None = None) -> Product:
    """The factors of a term: numbers, symbols, brackets, functions, and then those that hold `last`."""
    above: list[sp.Expr] = []
    below: list[sp.Expr] = []
    negative, waiting = False, [term]
    while waiting:
        factor = waiting.pop()
        if factor.is_Mul:
            waiting += factor.args
        elif is_negative(factor):
            negative = not negative
            waiting.append(negated(factor))
        elif factor.is_Rational:
            above += [sp.Integer(factor.p)] * (factor.p != 1)
            below += [sp.Integer(factor.q)] * (factor.q != 1)
        elif factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
            below.append(factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False))
        else:
            above.append(factor)

    def place(factor: sp.Expr) -> tuple[object, ...]:
        base = factor.base if factor.is_Pow else factor
        kind = 0 if base.is_Atom or base.is_Indexed else 1 if base.is_Add else 3 if isinstance(base, sp.Sum) else 2
        late = kind == 3 or (last is not None and factor.has(last))
        return late, not factor.is_Number, kind, _weight(base), _spelling(factor)

    return Product(negative, sorted(above, key=place), sorted(below, key=place))


def sole_root(value: sp.Expr) -> sp.Indexed | None:
    """The name such as R[i] by whose powers a value is arranged, if it holds just one."""
    found = value.atoms(sp.Indexed)
    return found.pop() if len(found) == 1 and not value.has(sp.Sum) else None


def degree(roots: Roots) -> int:
    """How many roots there are."""
    if isinstance(roots.names, tuple):
        return len(roots.names)
    return len(coefficients(roots)) - 1


def listed(roots: Roots) -> list[sp.Expr | None]:
    """The names as a sentence gives them. None stands for dots."""
    if isinstance(roots.names, tuple):
        return list(roots.names)
    names = [roots.names.base[k] for k in range(1, degree(roots) + 1)]
    return names if len(names) <= 3 else [names[0], None, names[-1]]


def coefficients(roots: Roots) -> list[sp.Expr]:
    """Those of the polynomial, from the highest power down. The parameters in them are not multiplied out."""
    polynomial, unknown = roots.equation.lhs - roots.equation.rhs, roots.unknown
    stand_ins: dict[sp.Expr, sp.Dummy] = {}

    def hidden(node: sp.Expr) -> sp.Expr:
        if node.has(unknown):
            return node.func(*map(hidden, node.args)) if node.args else node
        return node if node.is_Rational else stand_ins.setdefault(node, sp.Dummy())

    found = sp.Poly(hidden(polynomial), unknown).all_coeffs()
    return [coefficient.xreplace({dummy: node for node, dummy in stand_ins.items()}) for coefficient in found]
