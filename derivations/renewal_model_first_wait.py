# %% [markdown]
# # The delayed and the stationary renewal model
#
# After the first claim the model is the ordinary one. So with a first wait W₁, ψᵈ(u) = E g(u + cW₁), where
# g(v) = F̄(v) + ∫₀ᵛ ψ(v − y) dF(y) is the same function that gives ψ(u) = E g(u + cW).

# %%
import sympy as sp

import symruin as sr

u, t, s, c, R, C, beta, mean_wait, mu = sp.symbols("u t s c R C beta m mu", positive=True)

# %% [markdown]
# The expectation multiplies a term e^(−Rv) of g by the wait's transform at cR. So a term C e^(−Ru) of ψ comes from
# the term C/ŵ(cR) of g, and gives C ŵ₁(cR)/ŵ(cR) in ψᵈ. We check that for a first wait that is exponential.

# %%
a, w_hat, first_hat = sp.symbols("a w_hat first_hat", positive=True)
expectation = sp.integrate(sp.expand(sp.exp(-R * (u + c * t)) * a * sp.exp(-a * t)), (t, 0, sp.oo))
assert sp.simplify(expectation - (a / (a + c * R)) * sp.exp(-R * u)) == 0
delayed = C * first_hat / w_hat * sp.exp(-R * u)

# %% [markdown]
# For exponential claims C = 1 − R/β = ŵ(cR). The stationary first wait has the equilibrium law of W.

# %%
exponential = {C: 1 - R / beta, w_hat: 1 - R / beta}
stationary = sp.simplify(delayed.subs(first_hat, (1 - w_hat) / (mean_wait * c * R)).subs(exponential))
print("delayed:", delayed.subs(exponential), "   stationary:", stationary)
assert delayed.subs(exponential) == first_hat * sp.exp(-R * u)
assert sp.simplify(stationary - sp.exp(-R * u) / (beta * c * mean_wait)) == 0

# %% [markdown]
# For any claims, the equilibrium density is P(W > t)/E W, and an integration by parts gives
# dψᵉ/du = (ψ(u) − g(u))/(c E W). We transform that, and fix ψᵉ(0) by ψᵉ(∞) = 0.

# %%
psi_hat, f_hat, start, unknown = sp.symbols("psi_hat f_hat start unknown")
g_hat = (1 - f_hat) / s + f_hat * psi_hat
(stationary_hat,) = sp.solve(s * unknown - start - (psi_hat - g_hat) / (c * mean_wait), unknown)
(phi,) = sp.solve(sp.limit((s * stationary_hat).subs(f_hat, 1 - mu * s), s, 0), start)
print("psi_e(0):", phi)
assert phi == mu / (c * mean_wait)

ladder_hat = (1 - f_hat) / (mu * s)
stationary_hat = stationary_hat.subs(start, phi)
assert sp.simplify(stationary_hat - phi * ((1 - ladder_hat) / s + ladder_hat * psi_hat)) == 0

# %% [markdown]
# That is ψᵉ = φ [F̄₁ + ψ * dF₁]. The library agrees with both results, for waits with no rational transform.

# %%
waits = sr.Gamma(shape="1/2", rate="1/2")
laws = {"claims": sr.Erlang(shape=2, rate=2), "waits": waits, "premium": sp.Rational(13, 10)}
ordinary = sr.SparreAndersen(**laws).ruin_probability().transform.evalf(1, digits=35)
numbers = {s: 1, mu: 1, mean_wait: 1, c: laws["premium"], f_hat: sp.Rational(4, 9), psi_hat: ordinary}
library = sr.SparreAndersen(**laws, first_wait="stationary").ruin_probability().transform
assert abs(library.evalf(1, digits=30) / stationary_hat.subs(numbers) - 1) < 1e-29

model = sr.SparreAndersen(claims=sr.Exponential(rate=1), waits=waits, premium=2, first_wait=sr.Exponential(rate=3))
rate = sp.nsolve((1 + 4 * R) ** sp.Rational(-1, 2) - (1 - R), R, 0.5, prec=40)
derived = delayed.subs(exponential).subs({first_hat: 3 / (3 + 2 * rate), R: rate, u: 5})
assert abs(model.ruin_probability().evalf(5, digits=30) / derived - 1) < 1e-29
