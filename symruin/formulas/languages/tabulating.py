"""The roots of a polynomial of high degree and their weights, worked out here because doubles would lose them."""

import mpmath
import sympy as sp
from flint import fmpq_poly

from symruin.core.precision import to_fmpq, working_precision


def _bits(degree: int) -> int:
    """Room for the cancellation in a polynomial of this degree at one of its roots."""
    return 200 + 20 * degree


def roots(coefficients: list[sp.Rational]) -> list[mpmath.mpc]:
    """All of them, by rising real and then imaginary part. The highest power comes first."""
    bits = _bits(len(coefficients))
    with working_precision(bits), mpmath.workprec(bits):
        balls = fmpq_poly([to_fmpq(number) for number in reversed(coefficients)]).complex_roots()
        found = [
            mpmath.mpc(*(mpmath.mpf(part.mid()) for part in (ball.real, ball.imag)))
            for ball, multiplicity in balls
            for _ in range(multiplicity)
        ]
    return sorted(found, key=lambda root: (float(root.real), float(root.imag)))


def weights(value: sp.Expr, known: dict[sp.Indexed, list[mpmath.mpc]]) -> list[mpmath.mpc] | None:
    """A rational function of the `known` names, for each value of their index; None for anything else."""
    stand_ins = {name: sp.Dummy() for name in value.atoms(sp.Indexed) if name in known}
    plain = value.xreplace(stand_ins)
    if not stand_ins or plain.free_symbols - {*stand_ins.values()} or plain.has(sp.Function, sp.Sum, sp.Product):
        return None
    function = sp.lambdify(list(stand_ins.values()), plain, "mpmath")
    columns = [known[name] for name in stand_ins]
    with working_precision(), mpmath.workprec(_bits(len(columns[0]))):
        return [mpmath.mpc(function(*row)) for row in zip(*columns)]
