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

# Bits of working precision that cancellation in a formula may take, beyond four times the accuracy asked.
FORMULA_EXTRA_BITS = 1 << 16
# The same beyond the accuracy asked of a numerical engine, which looks after its own cancellation.
ENGINE_EXTRA_BITS = 1200
# The highest order of an exponential integral, and the most bits, for which its polynomials are worth keeping.
EXPINT_ORDER, EXPINT_BITS = 32, 320
# Terms of the incomplete beta function's series: some 20 ms, beyond which Arb's transformations of it do better.
MOST_BETA_TERMS = 1 << 16
# Tasks in flight: few at first, as a run may stop early, and then enough to fill a cluster.
FIRST_TASKS_IN_FLIGHT, MOST_TASKS_IN_FLIGHT = 8, 512
# Work that is over sooner than this shows no progress bar.
QUIET_SECONDS = 1.0
# Characters of LaTeX in a formula, and items of a list, that can be read in a notebook.
TYPESET_LENGTH, TYPESET_ITEMS = 1500, 8
# Exported code finds the roots of a polynomial itself, in doubles, which lose more digits with each degree. Beyond the
# first degree a polynomial of numbers has its roots listed; beyond the second, one with parameters is refused.
LISTED_ROOTS_DEGREE, MAX_EXPORTED_DEGREE = 6, 20
# Letters of a typeset formula that fit across a page.
TYPESET_WIDTH = 64

# Work: algebra, inversion, quadrature and searches.

# A window on a law with a narrower sector, and no formula for its density, is left to the lattice, which is quicker.
NARROWEST_BEYOND_SECTOR = 0.3
# Kinks whose order depends on symbols: each doubles the pieces of a formula that holds for every order.
MOST_UNORDERED_ENDS = 8
# With more atoms than this, no formula is written out.
MOST_WRITTEN = 200
# Atoms of a lattice or a total that are found exactly, at up to a millisecond each; and that are held as doubles.
MOST_EXACT, MOST_ATOMS_IN_DOUBLES = 10**4, 1 << 22
# Pairs of a point and an atom that are held in memory at once.
ATOM_PAIRS_AT_ONCE = 1 << 19
# For a lattice law in a sum: the atoms that one value may take in Arb, and such pairs in all. Each is a few seconds.
MOST_SUMMED_ATOMS, MOST_ATOM_PAIRS = 1 << 16, 1 << 25
# Terms swell beyond these: one power or whole gamma shape, nested powers multiplied up, and powers of one exponential.
HIGHEST_EXPANDED_POWER, HIGHEST_NESTED_POWER, HIGHEST_SHARED_POWER = 200, 1000, 40
# Beyond these numbers of poles, or of irrational constants, residues cost more than numerical inversion.
MOST_POLES, MOST_RESIDUE_CONSTANTS = 120, 24
# A longer polynomial takes seconds to factor in each of its symbols, and is not fit to read in any form.
MOST_COLLECTED_TERMS = 600
# Higher moments of the ruin time are not worked out in Tijms' named constants, which would slow down their numbers.
HIGHEST_NAMED_MOMENT = 3
# A sign that so many intervals do not prove is left unknown: the function may touch 0.
MOST_SIGN_INTERVALS = 4000
# The most delayed terms, and the highest power of a delay, that are worked out exactly.
MOST_SHIFTS, HIGHEST_ORDER = 3000, 200
# Those terms grow while their sum decays; this much precision may go to their cancellation.
SHIFTED_SUM_BITS = 8000
# The precision that an inverse may take beyond the accuracy asked: enough for 1e-300 of its Chernoff bound.
INVERSION_BITS = 1200
# Values of a transform along one line, which are all held as balls.
MOST_LINE_TERMS = 1 << 17
# The same as the last resort for a formula with kinks: some five seconds and 300 MB.
LONGEST_KINKED_LINE = 1 << 17
# Segments along one side of a region, of about 0.1 ms each; and the shortest, as a share of its distance along it.
MOST_EDGE_SEGMENTS, SHORTEST_EDGE_SEGMENT = 3000, 2.0**-13
# Radii that are tried for the far part of a region. The last is 2^400 times the first.
MOST_FAR_TRIALS = 40
# A sum in a narrower sector than this would take more terms than a line may have.
NARROWEST_SECTOR = 1e-3
# A line needs a sector only to bound its frequencies. This one holds a peak whose width is a millionth of its place.
NARROWEST_LINE_SECTOR = 1e-6
# Below these angles a line is many times quicker than a proof: for a formula, and for a transform by quadrature.
NARROW_SECTOR, NARROW_QUADRATURE_SECTOR = 0.019, 0.07
# The least depth of a bent path, as a share of its length. It then has some 13,000 nodes.
SHALLOWEST_PATH = 1 / 200
# Terms of a trapezoid sum that are not yet negligible after so many nodes fall too slowly to be summed.
MOST_QUADRATURE_NODES = 1 << 17
# Terms in the enclosure of a formula at an end of its range; and the farthest log x from which one is sought.
MOST_END_TERMS, FARTHEST_END = 256, 2000
# Boxes along one row of a strip, of about 50 µs each; and the narrowest row, for a peak of about that relative width.
MOST_ROW_CELLS, NARROWEST_ROW = 2000, 1e-7
# Panels of one proven integral on the real axis, of about 0.5 ms each.
MOST_GAUSS_PANELS = 6000
# Each halving of its step doubles the work. An integrand that needs more is singular, or all but so.
MOST_STEP_HALVINGS = 10
# Nodes times points times the relative cost of one product: about a minute.
MOST_QUADRATURE_WORK = 6e8
# The series of more panels would take gigabytes; and a function that needs more halved at once is only noisy.
MOST_PANELS, MOST_PANELS_HALVED = 1 << 22, 10_000
# Rounds in which the cells that enclose a density are halved, and cells in each round: half a second in all.
MOST_CELL_ROUNDS, MOST_CELLS_HALVED = 48, 24
# The turn of e^(−sx) over a range, beyond which panels in doubles are slower than a transform's own balls.
MOST_PANEL_RADIANS = 1 << 14
# So many bisections cross the whole range of doubles, and so many steps seek a change of sign or a minimum.
MOST_BISECTIONS, MOST_SEARCH_STEPS = 2200, 60
# With fewer levels than this, one search each in ball arithmetic is quicker than one in arrays.
MANY_LEVELS = 8

# Work: the solvers.

# The most poles, counted over all steps of a finite walk, for residues and for numerical inversion.
MOST_STEP_RESIDUES, MOST_STEP_POLES = 600, 64
# Residues are found for so many poles if no other method may serve; and for so many over all delayed terms.
MOST_POLES_ON_REQUEST, MOST_DELAYED_POLES = 400, 240
# So many delayed terms are cheap.
FEW_SHIFTS = 48
# With more different delays than this, a law is treated as data.
FEW_DELAYS = 12
# An engine in doubles is not tried first for more accuracy than this.
DOUBLE_BITS = 36
# The claims' own lattice serves by itself if a typical claim, or a typical total, takes no more cells than this.
FEW_CLAIM_CELLS, FEW_TOTAL_CELLS = 1 << 10, 1 << 16
# ψ for claims on a lattice comes before inversion up to so many cells; and its doubles take so many products a term.
QUICK_RUIN_CELLS, MOST_RUIN_PRODUCTS = 1 << 13, 1 << 28
# For data, the claims' own lattice comes first up to so many cells, and last up to so many.
QUICK_OWN_CELLS, MOST_OWN_CELLS = 1 << 19, 1 << 22
# The total of more claims than this is narrow, and all but smooth.
MANY_CLAIMS = 1000
# The Erlang series comes before inversion up to so many phases, for claims of one rate and of several.
QUICK_PHASES_OF_ONE_RATE, QUICK_PHASES = 30_000, 1000
# With more atoms than this, Seal's sums are not worth their exact values, and a law is treated as data.
MOST_SEAL_ATOMS = 20_000
# While the premium is at most so many spans of the claims' lattice, Seal's sums can vouch for ten digits.
FEW_SEAL_SPANS = 500
# Claims of up to so many typical sizes are those that Seal's sums must be able to afford.
TYPICAL_SIZES = 20
# A moment of the time of ruin repeats the poles of ψ, so many more can be afforded than usual.
MOST_REPEATED_POLES = 2000
# With more atoms than this, the transform of a general ω takes longer to write out than it is worth.
MOST_PENALTY_ATOMS = 24
# A higher power of a sum in a penalty is not multiplied out.
HIGHEST_PENALTY_POWER = 60

# Work: lattices and random sums.

# Cells of one grid of a numerical scheme. Its FFTs are four times as long, and take about 300 MB.
MOST_GRID_CELLS = 1 << 20
# The relative width that an enclosure aims at, unless another is asked for.
USUAL_PROOF_WIDTH = 1e-3
# A lattice proves this width quickly. For less, every exact engine is tried first, however costly.
QUICK_LATTICE_WIDTH = 1e-6
# No proof on a lattice gets below the square of its finest step, so none is pressed for less than this.
NARROWEST_LATTICE_WIDTH = 1e-13
# Times that kernels are asked for narrower enclosures, where the arithmetic on them cancels.
MOST_PROOF_ROUNDS = 7
# Cells of a proof for a geometric sum, unless more are asked for: a few seconds' work.
USUAL_PROOF_CELLS = 3 << 16
# Cells of a lattice law that is given no end, which bounds its cost under a heavy tail.
USUAL_TABLE_CELLS = 1 << 20
# Beyond this many cells a tail near 1 is found from the cdf, whose window is short.
LONG_LATTICE_CELLS = 1 << 18
# Points on a circle in Arb: a few seconds' work, and the most, which takes about 300 MB.
USUAL_CIRCLE_POINTS, MOST_CIRCLE_POINTS = 1 << 17, 1 << 19
# Bits of a total's enclosure by rounding, and of the balls behind its doubles; more would take minutes.
MOST_BRACKET_BITS, MOST_TOTAL_BITS = 2400, 20_000
# A probability that agrees with a quantile's level to this many bits, at a far larger jump, is taken to equal it.
# Where the jump is small too, each further round takes four times the bits; a fourth would take minutes.
QUANTILE_TIE_BITS, QUANTILE_TIE_ROUNDS = 600, 3
# Length of an FFT of a Wiener-Hopf factorisation, several of which are held at once.
LONGEST_FACTOR_FFT = 1 << 22
# FFTs for one set of cells of a total, and the cells of their results that are kept for reuse.
MOST_FFT_PASSES, KEPT_WINDOW_CELLS = 60, 1 << 23
# The FFT that scans the claims' spectrum for ripples: behind a lattice, and behind an inversion. They take 5 and 50 ms.
SHORT_SCAN, LONG_SCAN = 1 << 18, 1 << 21
# Cells of a density in that scan; and products of a claim and a frequency for climbing its peaks, a fifth of a second.
SCANNED_DENSITY_CELLS, MOST_SCAN_PRODUCTS = 1 << 13, 1 << 22
# A search for a quantile goes back and forth among so many ranges, whose grids are kept.
KEPT_RANGES = 3
# Operations on short balls in one recursion for a total: about a minute.
MOST_RECURSION_WORK = 2e8
# With at most so many claim values, Panjer's recursion runs term by term. With more, it multiplies blocks.
FEW_CLAIM_VALUES = 24
# With no more atoms than this, a sum over them alone beats one over all cells.
FEW_GRID_ATOMS = 64
# With more atoms than this, the jumps at their sums are too small to matter in a renewal equation.
MOST_JUMPING_ATOMS = 30_000
# Atoms whose sums of two are tabulated, and atoms under a general penalty. The work for each grows as the square.
MOST_PAIRED_ATOMS, MOST_MEAN_PENALTY_ATOMS = 3000, 12_000
# For more atoms than this, a search for a root in ball arithmetic takes too long.
MOST_SEARCHED_ATOMS = 5000
# Exact additions for one value of a total of atoms, each of which is a step in Python.
MOST_LISTED_ADDITIONS = 500_000
# A short table of sums is run through for each point; a long one is only searched.
SHORT_SUM_TABLE, LONG_SUM_TABLE = 60_000, 3_000_000
# Claims from data whose totals are tabled; those of more have only small jumps.
MOST_TABLED_CLAIMS = 40
# From so many claims on, extrapolation uses the variance that each grid really adds to data.
MANY_DATA_CLAIMS = 100
# Steps that a formula spells out, beyond which it is of no use to read.
MOST_WRITTEN_STEPS = 2000
# The Erlang shape and the mean count up to which a total's density is quick to evaluate as a special function.
LONGEST_WRITTEN_ERLANG, LARGEST_WRITTEN_COUNT = 4, 1000
# The order of Edgeworth's or Bowers' expansion, whose exact algebra grows as its cube.
HIGHEST_EXPANSION_ORDER = 60
# Points that a set of sample paths may hold, which keeps it under 500 MB.
MOST_PATH_POINTS = 5_000_000

# Work: walks, horizons and penalties.

# Atoms of a claim or a wait that are written into a tree; and whose kinks are taken out of a lattice's interpolation.
FEW_STEP_ATOMS, MOST_KINKED_ATOMS = 32, 1024
# Lattice points that steps may range over for a sum of powers, which is the degree of the polynomial to be solved.
MOST_STEP_SPANS = 80
# Products of exact rationals in Lindley's recursion, beyond which the lattice is quicker.
MOST_LINDLEY_PRODUCTS = 400_000
# Pairs of a claim and a wait that are held in memory; and so many that they are summed only where the lattice fails.
MOST_STEP_PAIRS, MANY_STEP_PAIRS = 1 << 22, 1 << 21
# Products, and steps, of the exact sum over a walk's first steps, which each point takes anew.
MOST_SUMMED_PRODUCTS, MOST_SUMMED_STEPS = 1 << 20, 300
# Terms of a formula for ruin by a given claim; a longer one is not written out.
MOST_WRITTEN_RESIDUES = 60
# Cells times claims in one recursion over the claims; and cells of a proof by rounding, a few seconds' work.
MOST_RECURSION_CELLS, MOST_ROUNDED_CELLS = 1 << 27, 1 << 16
# Cells times claims in a proof of ruin by a time: a few seconds' work, and half a minute's where a width is asked for.
USUAL_ROUNDED_CLAIM_CELLS, MOST_ROUNDED_CLAIM_CELLS = 1 << 23, 1 << 26
# Cells of that proof where the tail of the claims has no formula, so that each value takes milliseconds.
MOST_COSTLY_TAILS = 1 << 12
# Work for one block of steps of Seal's formulas: in points of FFTs, and in multiplications of a matrix product.
MOST_BLOCK_FFT_POINTS, MOST_BLOCK_PRODUCTS = 1e8, 4e9
# Operations on balls in Seal's finite sums: for one value, and for an array of doubles, which a lattice can give too.
MOST_SEAL_OPERATIONS, QUICK_SEAL_OPERATIONS = 40_000_000, 3_000_000
# Bits beyond the accuracy asked, for cancellation in Seal's finite sums and in the double inversion.
SPARE_SEAL_BITS, SPARE_PLANE_BITS = 1 << 13, 1200
# Seal's lattice is fitted to the atoms of a law that has no more than these.
FEW_FITTED_ATOMS = 24
# Pairs of points on the two lines of the double inversion, each of which costs a division of balls.
MOST_NODE_PAIRS = 3_000_000
# Up to this phase, the wave of a forcing is inverted with the rest. Later it narrows the sector too much.
FEW_WAVE_RADIANS = 16
# Taylor series of a transform that are kept, and how many times a new one may narrow the turn that the law needs.
MOST_KEPT_DISCS, MOST_DISC_RETRIES = 256, 3

# Work: laws and their ageing classes.

# Values of a sample or a discrete law that its repr writes out; so few are also transformed one by one.
MOST_PRINTED_VALUES = 1000
# Pairs of atoms that a sum of two discrete laws writes out, each of which SymPy adds.
MOST_ADDED_PAIRS = 20_000
# Delayed terms in the formula of a sum of independent variables.
MOST_SUM_DELAYS = 64
# Values of a random Poisson mean for which the count is written as a mixture.
MOST_POISSON_PARTS = 50
# Probabilities of a count in Panjer's class that are held in a table of doubles.
MOST_COUNT_CELLS = 1 << 20
# Below this chance of a hit, inverting the cdf is quicker than sampling by rejection.
LEAST_HIT_RATE = 0.02
# Values of a count at whose every pair the inequality of an ageing class is tried.
MOST_PAIRED_COUNTS = 200
# Ratios of a count's tail that are listed: as numbers, and as formulas, which SymPy is slow to compare.
MOST_TAIL_RATIOS, MOST_SYMBOLIC_RATIOS = 5000, 20
# Poles of a tail whose hazard is analysed; the work grows as their square.
MOST_HAZARD_POLES = 24
# Powers, exponentials and logarithms in a density whose logarithmic slope is factored.
MOST_SLOPE_GENERATORS = 16
# Intervals on which balls are tried, to show that a factor of that slope has no zero.
MOST_SLOPE_INTERVALS = 400

# Work: models and simulation.

# The order of cumulant matching, whose exact Hankel system swells with it.
MAX_MATCHING_ORDER = 40
# A constant of an approximation with more operations than this is shown in earlier constants, not written out.
LONGEST_WRITTEN_CONSTANT = 6
# An expansion in more cumulants than this has its coefficients written out: in named ones they would be longer.
MOST_NAMED_CUMULANTS = 5
# The highest `by_claim`. The lattice takes one convolution for each claim.
MAX_BY_CLAIM = 20_000
# The order of a moment of the time of ruin. Each order repeats every pole once more.
MAX_TIME_MOMENT = 100

# Paths of a simulation that is given no rule for stopping, and the claims after which it makes do with fewer.
USUAL_PATHS, USUAL_SIMULATED_CLAIMS = 100_000, 2e8
# A standard error from fewer paths is too rough to stop on.
FEWEST_PATHS = 100
# Claims that a run may take where `samples` does not ask for them, and that one path may ever take.
MOST_SIMULATED_CLAIMS = 2e10
# With more claims than this on the way to ruin, importance sampling goes from one record loss to the next.
LONG_SIMULATED_WALK = 5000
# Tilted laws that the conditional method mixes in; each adds a density to the weight of every path.
MOST_DETOURS = 8
# Knots in the table of a tail from which draws are made; a rougher tail is refused.
MOST_TABLE_KNOTS = 2_000_000

# Work: bounds and proofs.

# Cells that one search for an extremum in balls may split, each at the cost of a tail expectation.
MAX_EXTREMUM_SPLITS = 6000
# The same search in doubles: its rounds, and the open cells of one point. Beyond them balls take over.
MAX_EXTREMUM_ROUNDS, MAX_OPEN_CELLS = 24, 200
# The default power of a Pareto weight, whose formulas grow with it.
MAX_PARETO_POWER = 4
# The shape of a gamma tail whose residual life is integrated term by term; beyond it the formulas are too long.
MAX_RESIDUAL_DEGREE = 64
# Processor time for the proof and the search for a counterexample together.
VERDICT_SECONDS = 15.0
# The search against a lower bound has its own time, as it comes after a slow curve has taken the rest.
LOWER_BOUND_SECONDS = 5.0
# The time for making a violation that confirmed values show into a proof. It is a witness without that, too.
WITNESS_SECONDS = 1.0
# In a range of whole numbers, so many are taken one by one, and the rest as real numbers.
FIRST_WHOLE_NUMBERS = 32
# Points at which a verdict seeks enclosures of numerical curves, which are slow.
MAX_ENCLOSED_POINTS = 12
# Terms of an expansion at infinity, whose products are formed term by term.
MAX_EXPANSION_TERMS = 300
# Bits that are spent on telling an algebraic number from zero.
MAX_ZERO_TEST_BITS = 40_000
# Changes of formula in a range, each of which takes a proof of its own.
MAX_PROOF_PIECES = 200
# Points that a range given to verify() may list, each of which is decided alone.
MAX_RANGE_POINTS = 100_000
# Derivatives and squarings that may be nested in a proof by algebra, each of which branches.
MAX_SIGN_DEPTH = 4
# Intervals and bits of one proof in balls; near a point of equality no number of them is enough.
MAX_PROOF_INTERVALS, MAX_PROOF_BITS = 20_000, 4096
# The first and the greatest accuracy of a curve with no formula in a proof. Each doubling costs about eight times more.
RANGE_BITS, MOST_RANGE_BITS = 64, 256
# Cells of such a curve that one ball may meet; over more, the bounds are too loose to be worth building them.
MOST_CELLS_OF_A_BALL = 6
# Taylor terms of a transform far out, whose exact coefficients grow quickly.
MOST_TERMS_NEAR_ZERO = 6
# The order of a first pole that is taken out of a tail, and the ever narrower regions around it that are tried.
HIGHEST_TAIL_POLE, MOST_TAIL_TRIALS = 12, 14
# Samples of several parameters that get a short search, and those of the least margins that get the full one.
MAX_PARAMETER_SAMPLES, FULL_SEARCHES = 300, 3

# Work: files and the command line.

# Bytes of a claim file, unpacked if it is a workbook, which is held in memory.
MAX_FILE_BYTES = 250_000_000
# Lines of a text, and cells of a sheet. Empty ones count, as a few bytes can place a cell far from the others.
MAX_FILE_LINES = MAX_SHEET_CELLS = 20_000_000
# Characters and cells in a line. More are a sign that the claims stand side by side.
MAX_LINE_LENGTH, MAX_COLUMNS = 100_000, 2_000
# Characters in a number or a date, which spares the patterns hostile input.
MAX_CELL_LENGTH = 400
# Rows on which the layout of a file and its column of amounts are judged.
SAMPLE_ROWS = 200
# Rows of words below a table that can be notes; more are faulty claims.
MAX_CLOSING_NOTES = 20
# Values of a discrete law of SciPy's, each of whose probabilities is made exact.
MAX_SCIPY_VALUES = 100_000
# Trials of a beta-binomial law whose probabilities are made exact. Their digits grow with the trials: this takes 1 s.
MOST_EXACT_TRIALS = 1000
# Paths in a plot; more would hide each other.
DRAWN_PATHS = 100
# `tabulate` shares the arguments of one curve among tasks only where the grid alone gives fewer tasks than this.
FEW_TASKS = 16


def within(what: str, value: int, limit: int) -> None:
    """Refuse a `value` above `limit`. `what` names the quantity, as in "the number of digits"."""
    if value > limit:
        shown = f"{value:,}" if value < 10**15 else f"about {Decimal(int(value)):.1e}"
        subject = what[:1].upper() + what[1:] if " " in what else what
        raise InvalidParameter(f"{subject} is {shown}, above the limit of {limit:,}; use a smaller value.")


# Logarithms of logarithms with which a tail is compared, where a moment is at the border. SymPy is slow beyond.
NESTED_LOGARITHMS = 3
# Derivatives of a transform that are tried for an infinite limit: at 0, for a moment, and elsewhere, for a singularity.
# Each limit takes about three times as long as the one before.
SOUGHT_DERIVATIVES, SINGULAR_DERIVATIVES = 7, 2
# The search for a transform's first singularity: its steps, how many first steps away it ends, and how many
# removable ones it passes. Where it stops, the mgf is known to be finite so far, and is unknown beyond.
SINGULARITY_STEPS, FARTHEST_SINGULARITY, REMOVABLE_SINGULARITIES = 600, 1024, 4
# Bits to which the integral of a user's density is held against 1. More would cost a long quadrature for every law.
UNIT_MASS_BITS = 100

# Steps that are tried for a derivative by differences. Each takes 6 to 12 values of the curve.
DIFFERENCE_STEPS = 4
# Up to so many bits, calculus on a curve that comes from a lattice works on the lattice's values.
COARSE_BITS = 30
# Sums of delays that are found one by one, and multiples of a step that are listed. Beyond, any point may be a kink.
FEW_KINKS, MOST_KINKS = 64, 100_000
# The abscissa of a user's transform is sought between 16^-n and 16^n in size, and its bracket is then halved so often.
# Inversion at x loses x times its error in nepers, and each trial walks round a half-plane.
ABSCISSA_RANGE, ABSCISSA_HALVINGS = 8, 14
# The degree of the series on one piece of an integral over a curve, and the values of the curve in all.
# A value may take an inversion.
HIGHEST_PIECE_DEGREE, MOST_CURVE_VALUES = 256, 200_000
# Values of a curve for each bit of its integral up to a singular end. A sum that converges takes a few.
END_VALUES_PER_BIT = 24
# The points at which a user's transform is tested for the signs of its differences, at each of a few steps.
MONOTONE_PROBES = 32
# The order of a derivative or a series. A tree grows by a factor with each.
HIGHEST_DERIVATIVE = 20
# The size of a formula that SymPy is asked to expand where it is singular. A longer one can take minutes.
MOST_SERIES_OPERATIONS = 150

#: The Taylor coefficients of a root that are tried in search of one that is not 0. Each is longer than the last.
MOST_VANISHING_TERMS = 6
