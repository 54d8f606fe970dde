"""What the names in a formula stand for. Each may use the parameters, the variable and the names before it."""

from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Abbreviation:
    """`name` stands for `value`. A name such as `C[i]` stands for one value for each of the roots that `i` counts."""

    name: sp.Symbol | sp.Indexed
    value: sp.Expr


@dataclass(frozen=True)
class Roots:
    """`names` are all the roots of `equation`, a polynomial in `unknown`, by rising real and then imaginary part.

    They are one symbol each, or one name such as `R[i]`, whose `i` runs from 1 to the degree. Roots that are not real
    come in pairs, whose terms add up to a real number.
    """

    names: tuple[sp.Symbol, ...] | sp.Indexed
    unknown: sp.Symbol
    equation: sp.Eq
    #: Whether they are known to be real.
    real: bool = False


@dataclass(frozen=True)
class Root:
    """`name` is the one root of `equation` between `low` and `high`, which are left out. `high` may be infinite."""

    name: sp.Symbol
    unknown: sp.Symbol
    equation: sp.Eq
    low: sp.Expr
    high: sp.Expr


Definition = Abbreviation | Roots | Root
