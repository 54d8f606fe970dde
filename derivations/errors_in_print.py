# %% [markdown]
# # Errors in print
#
# Each formula and number here has been printed, and is wrong. We build it as printed, let `verify` or `audit` hold it
# against the true value, and do the same for the right form.

# %%
import sympy as sp

import symruin as sr

x, n = sp.symbols("x n", nonnegative=True)
half = sp.S.Half
mixture = sr.Mixture([sr.Exponential(rate=1), sr.Exponential(rate=3)], weights=[half, half])


def contrast(wrong, right, subject=None, **ranges):
    refuted, proved = sr.verify(wrong, subject, **ranges), sr.verify(right, subject, **ranges)
    print(refuted, proved, sep="\n", end="\n\n")
    assert (refuted.status, proved.status) == ("refuted", "proved")


def adjustment(claims, phi):
    """The least positive κ with M(κ) = 1/φ."""
    return min(sp.solve(claims.mgf.expr - 1 / phi, claims.mgf.var), key=float)


# %% [markdown]
# ## Reversed bounds
#
# For DFR claims e^(−Ru)/(1 + θ) is an upper bound on ψ, and for IFR claims a lower one.

# %%
above, below = "psi(u) >= exp(-R*u)/(1 + theta)", "psi(u) <= exp(-R*u)/(1 + theta)"
contrast(above, below, sr.CramerLundberg(claims=mixture, loading=1))
contrast(below, above, sr.CramerLundberg(claims=sr.Erlang(shape=5, rate=4), loading=1))

# %% [markdown]
# If aₙ₊₁ ≤ φaₙ and the claims are NWUC, (1 − p₀)e^(−κx) is an upper bound on the compound tail, not a lower one.
# For Poisson counts the ratio aₙ₊₁/aₙ falls, so the best φ is the first. The tail has no formula, so the right form
# is checked, not proved.

# %%
counts = sr.Poisson(mean=1)
first, second = 1 - sp.exp(-1), 1 - 2 * sp.exp(-1)
bound = first * sp.exp(-adjustment(mixture, second / first) * x)
tail = sr.Compound(counts=counts, claims=mixture).sf
wrong, right = sr.verify(tail >= bound, over=[6]), sr.verify(tail <= bound)
print(wrong, right, sep="\n")
assert (wrong.status, right.status) == ("refuted", "proved")

# %% [markdown]
# If aₙ₊₁ ≥ φaₙ, a mean residual life of at most r₀ makes K(1 − κr₀)e^(−κx) a lower bound, not an upper one.

# %%
counts, phi = sr.NegativeBinomial(size=2, prob=half), half
kappa, longest = adjustment(mixture, phi), mixture.mean_residual_life_range()[1]
bound = (1 - half**2) / phi * (1 - kappa * longest) * sp.exp(-kappa * x)
tail = sr.Compound(counts=counts, claims=mixture).sf
contrast(tail <= bound, tail >= bound)

# %% [markdown]
# ## A wrong power
#
# For compound geometric counts with a D-NWU law Q, aₙ ≤ z₀^(−n)/(Q(z₀) + q₀(z₀ − 1)). The printed power is −n − 1.

# %%
z, p = sp.Symbol("z"), sp.Rational(7, 10)
pgf = sum(half * q * z / (1 - (1 - q) * z) for q in (sp.Rational(2, 5), sp.Rational(4, 5)))
root = min(sp.solve(pgf - 1 / p, z), key=float)
tails = sp.cancel((1 - (1 - p) / (1 - p * pgf)) / (1 - z))
top, bottom = sp.fraction(tails)
a = sum(-(top / bottom.diff(z)).subs(z, pole) * pole ** (-n - 1) for pole in sp.solve(bottom, z))
assert sp.simplify(a.subs(n, 0)) == p
divisor = sp.simplify(pgf.subs(z, root)) + pgf.subs(z, 0) * (root - 1)
contrast(a <= root ** (-n - 1) / divisor, a <= root**-n / divisor, over=sp.S.Naturals0)

# %% [markdown]
# ## Wrong adjustment coefficients
#
# For Erlang(2, rate 2) claims with λ = c = 2, Lundberg's equation has the root 3. But that lies beyond the pole of M;
# the loading is 0, and ruin is certain.

# %%
r = sp.Symbol("r")
assert sp.solve(2 * ((2 / (2 - r)) ** 2 - 1) - 2 * r, r) == [0, 3]
contrast(
    "psi(u) <= exp(-3*u)", "psi(u) == 1", sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=2), intensity=2, premium=2)
)

# %% [markdown]
# R = βθ/(1 + θ) for exponential claims needs Poisson arrivals. With other waits R solves ŵ(cR) M(R) = 1.

# %%
waits = sr.Mixture([sr.Exponential(rate=1), sr.Exponential(rate=4)], weights=[half, half])
renewal = sr.SparreAndersen(claims=sr.Exponential(rate=1.4), waits=waits, premium=2)
contrast("R == 1.4*theta/(1 + theta)", "(1/(1 + c*R) + 4/(4 + c*R))/2 * M(R) == 1", renewal)

# %% [markdown]
# ## De Vylder's intensity
#
# Exponential claims of rate 3μ₂/μ₃ keep the second cumulant λμ₂ only if their intensity has 2μ₃² below the line.

# %%
cumulant = "9*lam*mu2^3/({}) * 2/(3*mu2/mu3)^2 == lam*mu2"
classical = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=1)
contrast(cumulant.format("2*mu2^2"), cumulant.format("2*mu3^2"), classical)

# %% [markdown]
# ## Panjer's recursion
#
# For binomial counts the factor is p/(q + pf₀), not p/(q − pf₀). Here is its first step, with claims 0 or 1.

# %%
size, p, f = 3, sp.Rational(1, 4), [half, half]
total = sr.Compound(counts=sr.Binomial(size=size, prob=p), claims=sr.Discrete(values=[0, 1], probs=f))
step = size * f[1] * (1 - p + p * f[0]) ** size
contrast(
    f"cdf(1) - cdf(0) == {p / (1 - p - p * f[0]) * step}", f"cdf(1) - cdf(0) == {p / (1 - p + p * f[0]) * step}", total
)

# %% [markdown]
# For zero-truncated counts the first term is p₁fₓ, not p₁. With claims 1 or 2 it is all of P(S = 1).

# %%
total = sr.Compound(counts=sr.ZeroTruncated(sr.Poisson(mean=2)), claims=sr.Discrete(values=[1, 2], probs=f))
one_claim = 2 / (sp.exp(2) - 1)
wrong, right = (sr.verify(f"cdf(1) == {term}", total) for term in (one_claim, one_claim * f[0]))
print(wrong, right, sep="\n")
assert wrong.status == "refuted" and right.status in ("proved", "checked")

# %% [markdown]
# ## Bowers' last term
#
# The fifth difference of the gamma cdf ends with Γₐ₊₅. With Γₐ₊₄ there, the formula is not Bowers' approximation.

# %%
total = sr.Compound(counts=sr.Poisson(mean=16), claims=sr.Exponential(rate=1))
rate = total.mean / total.variance
shape = rate * total.mean
k3, k4, k5 = (rate**k * total.cumulant(k) for k in (3, 4, 5))
m3, m4, m5 = k3, k4 + 3 * shape**2, k5 + 10 * k3 * shape
A = (m3 - 2 * shape) / 6
B = (m4 - 12 * m3 - 3 * shape**2 + 18 * shape) / 24
C = (m5 - 20 * m4 - (10 * shape - 120) * m3 + 60 * shape**2 - 144 * shape) / 120
G = [sr.Gamma(shape=shape + j, rate=rate).cdf for j in range(6)]


def difference(order):
    return sum((-1) ** (order - j) * sp.binomial(order, j) * G[j] for j in range(order + 1))


right = G[0] + A * difference(3) + B * difference(4) + C * difference(5)
bowers = total.approximation("bowers").cdf
contrast(bowers.equals(right + C * (G[4] - G[5])), bowers.equals(right))

# %% [markdown]
# ## Wrong numbers


# %%
def corrected(curve, at, printed, right):
    table = sr.audit(curve, [(at, printed), (at, right)])
    print(table, end="\n\n")
    assert table["status"] == ["wrong", "rounded"]


def ruin(claims, intensity, premium):
    return sr.CramerLundberg(claims=claims, intensity=intensity, premium=premium)


three = sr.Mixture([sr.Exponential(rate=rate) for rate in (1, 0.1, 0.2)], weights=[0.1, 0.2, 0.7])
corrected(ruin(sr.Exponential(rate=2.4), 3, 4).ruin_probability(), 1, "0.280", "0.0600156")
corrected(ruin(mixture, 2, 2).ruin_probability(), 1, "0.430", "0.434")
corrected(ruin(three, 2, 15).survival_probability(), 10, "0.50297", "0.500004")
corrected(1 - ruin(three, 2, 30).approximation("refined_de_vylder"), 10, "0.85996", "0.859585")
corrected(total.cdf, 10, "0.13900952", "0.13898498")
corrected(total.approximation("edgeworth").cdf, 10, "0.132079062", "0.13957097")

heavy = sr.Compound(counts=sr.Poisson(mean=5), claims=sr.Lomax(shape=4, scale=30))
corrected(heavy.sf, heavy.mean + 4 * sp.sqrt(heavy.variance), "0.00548864", "0.00548809")

model = sr.CramerLundberg(claims=sr.Lomax(shape=4, scale=3), loading=0.25)
mean, square = model.ruin_time_moment(1), model.ruin_time_moment(2)
corrected(mean, 70, "168.99", "171.317")
corrected((square - mean**2) ** half, 70, "205.15", "197.374")

# %% [markdown]
# These are right as printed.

# %%
assert sr.audit(ruin(sr.Exponential(rate=1), 1, 2).ruin_probability(), {1: "0.303"}).ok
for name, printed in {"bowers": "0.93393522", "haldane": "0.93228850", "wilson_hilferty": "0.93277467"}.items():
    table = sr.audit(total.approximation(name).cdf, {25: printed})
    print(name, table, sep="\n")
    assert table.ok
