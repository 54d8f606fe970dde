"""The roughness of a total that lies at frequencies which a lattice, or an inversion, leaves out.

Where the claims' characteristic function φ comes back close to 1 in size, as it does for atoms and narrow peaks, the
total's density has a ripple of that frequency. Between such peaks the spectrum is empty, so that any number of grids or
terms may agree without it. The peaks are found by a scan of φ, and only their frequencies decide who can see them.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from symruin.core import limits
from symruin.core.doubles import TINY, estimate
from symruin.core.evaluate import to_double
from symruin.core.nodes import Array
from symruin.engines.atoms import sums_onward
from symruin.engines.lattice.sampling import atoms_for, placed, shared
from symruin.engines.measure import Complexes, CountMeasure, Measure
from symruin.engines.sums.tilted_fft import CountsInDoubles

#: Samples of φ in one turn of the largest claim. With the sharing of claims among cells, they miss at most this factor.
_SAMPLES, _MISSED = 4, 1.18
#: The sum of many ripples is taken to stay within so many times its root mean square.
_CREST = 3.0


@lru_cache(maxsize=64)
def count_variance(counts: CountMeasure) -> float:
    return to_double(counts.cumulant(2)) if counts.has_moment(2) else math.inf


class Sizes(NamedTuple):
    """Positive claims as points with masses. The first `placed` are in their true places, to within a fine cell."""

    values: Array
    masses: Array
    placed: int
    #: The width of the fine cells, or 0 if all are atoms.
    cell: float = 0.0

    @classmethod
    def of(cls, law: Measure, top: float) -> "Sizes":
        """Those up to about `top`. A density has fine cells up to 64 typical sizes, and coarse ones beyond."""
        values, masses = np.empty((2, 0))
        if law.atoms and (law.atoms.most(top) <= limits.MOST_GRID_CELLS or law.atoms.most() < math.inf):
            values, masses = atoms_for(law, top)
        kept = (values > 0) & (values <= top)
        if len(values) and law.atoms.complete:
            return cls(values[kept], masses[kept], int(kept.sum()))
        end = min(top, to_double(law.support[1]))
        fine = np.linspace(0, near := min(end, 64 * to_double(law.scale)), limits.SCANNED_DENSITY_CELLS + 1)
        edges = np.append(fine, np.geomspace(near, end, 129)[1:]) if near < end else fine
        tails, errors = estimate(law.sf, edges)
        tails = tails - sums_onward(masses)[np.searchsorted(values, edges, side="right")]
        edges, tails = edges[known := errors < 1e-6], tails[known]
        # Differences of a tail are noise where they are below its rounding.
        cells = -np.diff(tails) * (-np.diff(tails) > 1e-13 * tails[:-1] + 1e-15 * bool(len(values)))
        middles = (edges[1:] + edges[:-1])[cells > 0] / 2
        count = int(kept.sum() + (middles < near).sum())
        return cls(np.append(values[kept], middles), np.append(masses[kept], cells[cells > 0]), count, fine[1])


class Spectrum:
    """φ for claims that are tilted by e^(rate·x), up to the frequency `highest`, from an FFT of this `length`."""

    def __init__(self, sizes: Sizes, rate: float, length: int, highest: float) -> None:
        weights = np.exp((logs := np.log(sizes.masses) + rate * sizes.values) - logs.max())
        self.rate, self.shares = rate, weights / weights.sum()
        self.mean = float(self.shares @ sizes.values)
        self.variance = float(self.shares @ (sizes.values - self.mean) ** 2)
        used = np.flatnonzero(self.shares[: sizes.placed] > 1e-14)
        self.values, self.masses = sizes.values[used], self.shares[used]
        period = _SAMPLES * float(self.values.max(initial=self.mean))
        self.spacing = 2 * math.pi / period
        while length > 1 << 10 and length / 16 * self.spacing > highest + 2 * self.spacing:
            length //= 2
        #: Whether the scan reaches as far as it was asked to.
        self.is_whole = length / 8 * self.spacing > highest
        points = shared(*placed(self.values, period / length, length), self.masses, length)
        size = abs(np.fft.rfft(points[:length])[: length // 8 + 2])
        tops = 1 + np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]))
        tops = tops[(tops - 1) * self.spacing < highest]
        #: Near each of these frequencies |φ| has a peak, which is at most so high.
        self.peaks, self.heights = tops * self.spacing, np.minimum(_MISSED * size[tops], 1)

    def at(self, frequencies: Array) -> Complexes:
        flat = frequencies.ravel()
        blocks = np.array_split(flat, len(flat) * len(self.values) // limits.ATOM_PAIRS_AT_ONCE + 1)
        sums = [(np.exp(1j * np.outer(block, self.values)) * self.masses).sum(axis=1) for block in blocks]
        return np.concatenate(sums).reshape(frequencies.shape)


class Ripples:
    """For the total of so many `counts` of claims of these `sizes`. The counts leave out the claims of size 0.

    The totals of fewer than `fewest` claims are someone else's concern. Claims on the multiples of `span` are scanned
    up to π/span, beyond which the ripples are those of the total's own steps.
    """

    def __init__(self, counts: CountsInDoubles, sizes: Sizes, length: int, fewest: int = 1, span: float = 0) -> None:
        self.counts, self.fewest = counts, fewest
        largest = float(sizes.values.max())
        rates = np.sinh(np.arange(-12, 14) / 2) / largest
        cells = np.bincount((sizes.values / largest * 4096).astype(np.intp), sizes.masses)
        logs = np.log(cells[cells > 0]) + np.outer(rates, np.flatnonzero(cells > 0) * (largest / 4096))
        mgfs = np.exp(logs).sum(axis=1) + max(1 - sizes.masses.sum(), 0) * (rates == 0)
        kept = (mgfs < counts.radius) & (mgfs > 1e-12) | (rates == 0)
        self._rates, self._mgfs = rates[kept], mgfs[kept]
        self._cumulants = np.nan_to_num(counts.log_pgf(1 - self._mgfs + 0j).real, nan=np.inf)
        highest = math.pi / grain if (grain := span or sizes.cell) else math.inf
        self._spectrum: Callable[[int], Spectrum] = cache(lambda i: Spectrum(sizes, self._rates[i], length, highest))
        self._amplitudes: Callable[[int, float], Array] = lru_cache(64)(self._refined)
        self._in_band, self._likeliest = lru_cache(1024)(self._log_sum), lru_cache(1024)(self._mode)

    def _near(self, x: float) -> tuple[int, float]:
        """The tilt that makes x about typical, and the number of claims that it then takes, rounded down a little."""
        i = int(np.argmin(self._cumulants - self._rates * x))
        count = 2 ** (math.floor(4 * math.log2(x / self._spectrum(i).mean)) / 4)
        return i, max(count, self.fewest)

    def _log_amplitude(self, i: int, count: float, frequencies: Array) -> Array:
        """A ripple is damped by the size of φ in each claim, and by its phase where their number is random."""
        found = self._spectrum(i).at(frequencies)
        whole = self.counts.log_pgf(1 - self._mgfs[i] * found.ravel()).real.reshape(found.shape) - self._cumulants[i]
        # The tilts are coarse, so the phase counts only for as many claims as x takes.
        return np.fmin(count * np.log(abs(found) + TINY), whole * min(count / self._typical(i), 1))

    def _typical(self, i: int) -> float:
        """The mean count under a tilt."""
        lower = self.counts.log_pgf(np.array([1 - self._mgfs[i] * (1 - 1e-7) + 0j])).real[0]
        return max(float(self._cumulants[i] - lower) * 1e7, 1.0)

    def _refined(self, i: int, count: float) -> Array:
        """The logarithm of each peak's ripple in the density. The peaks that matter most are climbed."""
        spectrum = self._spectrum(i)
        logs = count * np.log(spectrum.heights + TINY)
        rounds = 2 + math.ceil(math.log(count, 9))
        work = limits.MOST_SCAN_PRODUCTS // (7 * rounds * (len(spectrum.values) + 8))
        chosen = np.flatnonzero((spectrum.heights > 0.5) & (logs > -40))
        chosen = chosen[np.argsort(np.log(spectrum.peaks[chosen]) - logs[chosen])[:work]]
        centres, rows = spectrum.peaks[chosen], np.arange(len(chosen))
        for k in range(rounds if len(chosen) else 0):
            trials = centres[:, None] + np.arange(-3, 4) * (spectrum.spacing / 3 ** (k + 1))
            found = self._log_amplitude(i, count, trials)
            centres, logs[chosen] = trials[rows, found.argmax(axis=1)], found.max(axis=1)
        return logs

    def spectrum(self, x: float) -> tuple[Spectrum, float]:
        """That of the claims which make a total of x, and their number."""
        i, count = self._near(x)
        return self._spectrum(i), count

    def log_size(self, x: float, low: float, high: float = math.inf, power: int = 1) -> float:
        """The logarithm of the ripples in the cdf at x that lie between two frequencies, over the density there.

        With a `power` of 2 they are those in the stop-loss.
        """
        return self._in_band(*self._near(x), low, high, power)

    def _log_sum(self, i: int, count: float, low: float, high: float, power: int) -> float:
        peaks = self._spectrum(i).peaks
        band = slice(*np.searchsorted(peaks, [low, high]))
        if not len(logs := self._amplitudes(i, count)[band] - power * np.log(peaks[band])):
            return -math.inf
        return float(logs.max() + np.log(_CREST * np.sqrt(2 * np.exp(2 * (logs - logs.max())).sum())))

    def unseen(self, x: float, added_variance: float, power: int = 1) -> float:
        """The ripples, over the density, that a grid smooths away if it adds so much variance to each claim.

        They count only if they exceed those just below, which the differences between grids show.
        """
        limit = 1 / math.sqrt(added_variance * self.spectrum(x)[1])
        hidden = self.log_size(x, limit, power=power)
        return math.exp(hidden) if hidden > self.log_size(x, limit / 16, limit, power) else 0.0

    def _mode(self, i: int, n: int) -> float:
        """The probability of the likeliest way to draw n claims."""
        from scipy.special import gammaln

        shares = self._spectrum(i).masses
        draws = np.floor(n * shares)
        draws[np.argsort(-shares / (draws + 1))[: n - int(draws.sum())]] += 1
        return math.exp(gammaln(draws.sum() + 1) + (draws * np.log(shares) - gammaln(draws + 1)).sum())

    def largest_jump(self, x: float, count_variance: float) -> float:
        """Over the density, for claims that are atoms with no span in reach."""
        i, count = self._near(x)
        if (spectrum := self._spectrum(i)).is_whole:
            return 0.0
        scatter = min(2 * math.pi, 1 / max(count_variance, TINY))
        return self._likeliest(i, int(count)) * math.sqrt(spectrum.mean**2 + count * spectrum.variance * scatter)

    def width(self, x: float, count_variance: float) -> float:
        """About that of the total's law near x."""
        spectrum, count = self.spectrum(x)
        return math.sqrt(count * spectrum.variance + spectrum.mean**2 * min(count_variance, count**2)) + TINY

    def last_frequency(self, x: float, depth: float) -> float:
        """Where the main peak of the total's spectrum has fallen by e^(−depth); or ∞ if it does not."""
        i, count = self._near(x)
        spectrum = self._spectrum(i)
        frequency = math.sqrt(depth / (count * (spectrum.mean**2 + spectrum.variance)))
        while frequency < 1e3 / spectrum.mean:
            if self._log_amplitude(i, count, np.array([frequency]))[0] < -depth:
                return frequency
            frequency *= 1.25
        return math.inf
