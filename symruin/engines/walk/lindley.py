"""The maximum of a few steps of few values, by listing all that it can be."""

import sympy as sp
from flint import fmpq

from symruin.core.precision import to_fmpq, to_rational
from symruin.engines.walk.lattice_steps import step_atoms
from symruin.engines.walk.step import Step

#: The most products that an enumeration of the walk's values may take.
MOST_WALK_PRODUCTS = 400_000


def enumerated_tail(first: Step, step: Step, count: int) -> sp.Expr | None:
    """The tail by Lindley's recursion on exact atoms, if the steps have few rational values."""
    moves = []
    for atoms in map(step_atoms, (step, first)):
        if atoms is None or not all(number.is_Rational for pair in atoms.items() for number in pair):
            return None
        moves.append([(to_fmpq(value), to_fmpq(mass)) for value, mass in atoms.items()])
    zero, work = fmpq(0), 0
    law = {zero: fmpq(1)}
    for index in range(count):
        move, later, law = moves[index == count - 1], law, {}
        if (work := work + len(move) * len(later)) > MOST_WALK_PRODUCTS:
            return None
        for value, mass in later.items():
            for change, chance in move:
                reached = max(value + change, zero)
                law[reached] = law.get(reached, zero) + mass * chance
    return step.claims.of_atoms(zip(map(to_rational, law), map(to_rational, law.values()))).sf
