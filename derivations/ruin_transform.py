# %% [markdown]
# # The Laplace transform of ψ, from the integral equation
#
# Conditioning on the first instant gives, for the classical model,
#
# c ψ′(u) = λ ψ(u) − λ ∫₀ᵘ ψ(u − y) dF(y) − λ F̄(u).
#
# We transform it, find ψ(0) from the fact that ψ is bounded, and arrive at the Pollaczek-Khinchine form.

# %%
import sympy as sp

import symruin as sr

s, u, c, lam, mu = sp.symbols("s u c lambda mu", positive=True)
psi_hat, f_hat, psi_0 = sp.symbols("psi_hat f_hat psi_0")
psi = sp.Function("psi")

# %% [markdown]
# A convolution transforms to a product, and F̄ to (1 − f̂)/s.

# %%
slope = sp.laplace_transform(psi(u).diff(u), u, s, noconds=True)
slope = slope.subs({sp.LaplaceTransform(psi(u), u, s): psi_hat, psi(0): psi_0})
equation = sp.Eq(c * slope, lam * psi_hat - lam * psi_hat * f_hat - lam * (1 - f_hat) / s)
(solution,) = sp.solve(equation, psi_hat)
print("transform:", solution)
assert sp.simplify(solution * (c * s - lam * (1 - f_hat)) - (c * psi_0 - lam * (1 - f_hat) / s)) == 0

# %% [markdown]
# With a positive loading ψ(∞) = 0, so s ψ̂(s) → 0 as s → 0, where f̂ = 1 − μs + o(s).

# %%
at_infinity = sp.limit((s * solution).subs(f_hat, 1 - mu * s), s, 0)
(start,) = sp.solve(at_infinity, psi_0)
print("psi(0):", start)
assert start == lam * mu / c

transform = solution.subs(psi_0, start)
kappa = c * s - lam * (1 - f_hat)
assert sp.simplify(transform - (1 / s - (c - lam * mu) / kappa)) == 0

# %% [markdown]
# That is the tail of a geometric sum, with ratio φ = ψ(0), of draws from the equilibrium law.

# %%
ladder = (1 - f_hat) / (mu * s)
geometric = (1 - start) / (1 - start * ladder)
print("transform of the maximal loss:", sp.simplify(geometric))
assert sp.simplify(transform - (1 - geometric) / s) == 0

# %% [markdown]
# The library's transform is the same, here for gamma claims of any shape.

# %%
shape, rate = sp.symbols("alpha beta", positive=True)
claims = sr.Gamma(shape=shape, rate=rate)
library = sr.CramerLundberg(claims=claims, intensity=lam, premium=c).ruin_probability().transform
derived = transform.subs({f_hat: claims.laplace.expr.subs(claims.laplace.var, s), mu: claims.mean})
with_profit = library.expr.args[0].expr  # The other branch is for a premium that makes ruin certain.
assert sp.simplify(with_profit.subs(library.var, s) - derived) == 0
