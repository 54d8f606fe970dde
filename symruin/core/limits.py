"""Every limit on input and on work, with its reason.

Input past one of the first is refused at once. At one of the others an engine declines or stops, and the planner tries
the next; no limit ever lowers the accuracy of a value that is returned.
"""

from decimal import Decimal

from symruin.core.errors import InvalidParameter

# Input.

# Significant digits that can be asked of a result.
MAX_DIGITS = 10_000
# Points that can be asked for in text on the command line.
MAX_POINTS = 10**6
# Draws in one sample, which is held in memory.
MAX_DRAWS = 10**9
# Paths of one simulation.
MAX_PATHS = 10**13
# The order of a moment or cumulant.
MAX_ORDER = 1000
# Cells of a lattice.
MAX_CELLS = 2**24
# Characters in a formula, a law or a model that is given as text.
MAX_TEXT = 100_000
# Levels of brackets, calls and powers inside each other in a text.
MAX_NESTING = 50
# Digits before or after the point of a number in a text, whether written out or computed.
MAX_NUMBER_DIGITS = 2 * MAX_DIGITS
# Size of an exponent in a text, and of an argument of factorial, gamma and their kin.
MAX_POWER = 10_000
# Digits of a number inside a formula in a text, which SymPy may test for being a prime.
MAX_FORMULA_DIGITS = 2_000
# Digits of a number under a root in a text, which SymPy tries to factor.
MAX_ROOT_DIGITS = 400
# Digits in the order of a root of a number in a text: 2**0.123 is a root of order 1000.
MAX_ORDER_DIGITS = 40
# Seconds of processor time for the algebra in one text.
MAX_TEXT_SECONDS = 3

# Work: the core.

# Work: algebra, inversion, quadrature and searches.

# Work: the solvers.

# Work: lattices and random sums.

# Work: walks, horizons and penalties.

# Work: laws and their ageing classes.

# Work: models and simulation.

# Work: bounds and proofs.

# Work: files and the command line.


def within(what: str, value: int, limit: int) -> None:
    """Refuse a `value` above `limit`. `what` names the quantity, as in "the number of digits"."""
    if value > limit:
        shown = f"{value:,}" if value < 10**15 else f"about {Decimal(int(value)):.1e}"
        subject = what[:1].upper() + what[1:] if " " in what else what
        raise InvalidParameter(f"{subject} is {shown}, above the limit of {limit:,}; use a smaller value.")
