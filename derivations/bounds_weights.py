# %% [markdown]
# # The comparison form for the exponential and Pareto weights
#
# J(x; W) = K / E[1/V̄(x + W)] has a short formula for each built-in weight and each usual W.

# %%
import sympy as sp

import symruin as sr

x, y, w, kappa, r, K, gap = sp.symbols("x y w kappa r K gap", positive=True)


def library(total, name, **options):
    curve = total.bound(name, **options)
    return curve.expr.subs(curve.var, x)


# %% [markdown]
# ## The exponential weight
#
# 1/V̄(x + W) = e^(κx) e^(κW), so J = K e^(−κx)/E e^(κW). For W = X that mean is 1/φ, and J = (1 − p₀)e^(−κx).
# For an exponential W of mean r it is finite only where 1/r = κ + gap exceeds κ.

# %%
growth = sp.integrate(sp.exp(kappa * w) * (kappa + gap) * sp.exp(-(kappa + gap) * w), (w, 0, sp.oo))
exponential = sp.simplify(K * sp.exp(-kappa * x) / growth.subs(gap, 1 / r - kappa))
print("exponential W:", exponential)
assert sp.simplify(exponential - K * (1 - kappa * r) * sp.exp(-kappa * x)) == 0

# %% [markdown]
# For the residual life at x, x + W is X given X > x, so J = K F̄(x)/E[e^(κX); X > x]. The library agrees, for
# Erlang(2) claims and modified geometric counts with p₀ = 1/5 and φ = 4/9.

# %%
phi, start, density = sp.Rational(4, 9), sp.Rational(4, 5), y * sp.exp(-y)
counts = sr.ZeroModified(sr.Geometric(prob=1 - phi), p0=1 - start)
total = sr.Compound(counts=counts, claims=sr.Erlang(shape=2, rate=1))
rate = sp.Rational(1, 3)
assert sp.integrate(sp.exp(rate * y) * density, (y, 0, sp.oo)) == 1 / phi

residual = start / phi * sp.integrate(density, (y, x, sp.oo)) / sp.integrate(sp.exp(rate * y) * density, (y, x, sp.oo))
print("residual life:", sp.simplify(residual))
assert sp.simplify(library(total, "failure_rate_upper") - residual) == 0
assert library(total, "new_vs_used_lower") == start * sp.exp(-rate * x)
assert sp.simplify(library(total, "hazard_upper") - exponential.subs({K: start / phi, kappa: rate, r: 1})) == 0

# %% [markdown]
# ## The Pareto weight
#
# V̄(x) = (1 + κx)^(−m) is its own partner, as (1 + κx)(1 + κy) ≥ 1 + κ(x + y). κ solves E(1 + κX)ᵐ = 1/φ: a linear
# equation for m = 1, and a quadratic for m = 2.

# %%
assert sp.expand((1 + kappa * x) * (1 + kappa * y) - (1 + kappa * (x + y))).is_positive
mu = [1, *sp.symbols("mu1:5", positive=True)]


def mean_of(polynomial):
    return sum(coefficient * mu[k] for (k,), coefficient in sp.Poly(polynomial, y).terms())


(linear,) = sp.solve(mean_of(1 + kappa * y) - (1 + gap), kappa)
quadratic = gap / (mu[1] + sp.sqrt(mu[1] ** 2 + mu[2] * gap))
print("kappa for 1/phi = 1 + gap:", linear, "and", quadratic)
assert linear == gap / mu[1]
assert sp.simplify(mean_of((1 + kappa * y) ** 2).subs(kappa, quadratic) - (1 + gap)) == 0

# %% [markdown]
# For W = X and whole m, the binomial theorem gives J = K / Σⱼ C(m, j) μⱼ κʲ (1 + κx)^(m−j).
# For an exponential W, put t = (1 + κ(x + W))/(κr) in the integral: J = K / ((κr)ᵐ eᵛ Γ(m + 1, v)), v = (1 + κx)/(κr).

# %%
v = (1 + kappa * x) / (kappa * r)
for m in (1, 2, 3, 4):
    binomial = sum(sp.binomial(m, j) * mu[j] * kappa**j * (1 + kappa * x) ** (m - j) for j in range(m + 1))
    assert sp.expand(mean_of((1 + kappa * (x + y)) ** m) - binomial) == 0
    by_moments = binomial.subs({mu[j]: sp.factorial(j) * r**j for j in range(1, 5)})
    assert sp.expand(by_moments - (kappa * r) ** m * sp.exp(v) * sp.uppergamma(m + 1, v)) == 0
print("m = 4, exponential W:", sp.collect(sp.expand(by_moments), x))

# %% [markdown]
# The library gives these for Lomax(3, 2) claims, which have μ₁ = 1, μ₂ = 4, a least mean residual life of 1 and a
# hazard of at most 3/2. The incomplete gamma form holds for a fractional m too.

# %%
total = sr.Compound(counts=counts, claims=sr.Lomax(shape=3, scale=2))
known = {mu[1]: 1, mu[2]: 4, gap: 1 / phi - 1}
rate, factor = quadratic.subs(known), start / phi
new = factor / mean_of((1 + rate * (x + y)) ** 2).subs(known)
assert sp.simplify(library(total, "new_vs_used_upper") - new) == 0
assert sp.simplify(library(total, "least_residual") - factor * (1 + rate * x + rate) ** -2) == 0

m = sp.Rational(3, 2)
rate = ((total.bound("simple_upper", power=m).evalf(1, 30) / factor) ** (-1 / m)) - 1
gamma_form = factor / ((kappa * r) ** m * sp.exp(v) * sp.uppergamma(m + 1, v))
derived = gamma_form.subs({kappa: rate, r: sp.Rational(2, 3), x: 5}).evalf(25)
print("m = 3/2, at x = 5:", derived)
assert abs(total.bound("hazard_upper", power=m).evalf(5, 25) / derived - 1) < 1e-22
