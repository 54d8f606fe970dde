# %% [markdown]
# # The special cases of the master theorem
#
# Let aₙ₊₁ ≤ φaₙ, K = (1 − p₀)/φ and E[1/B̄(X)] = 1/φ. The master theorem says Ḡ(x) ≤ K / inf c(x, z), over z ≤ x, for
#
# c(x, z) = E[1/B̄(X) | X > z] / V̄(x − z).
#
# With aₙ₊₁ ≥ φaₙ the inequality turns round, with sup for inf. Each named bound is a choice of z, or of a law W that
# stands for the residual life at z. We work them out for Erlang(2) claims, which are IFR, and geometric counts.

# %%
import sympy as sp

import symruin as sr

x, y, z, t = sp.symbols("x y z t", positive=True)
phi, K = sp.Rational(4, 9), 1
density = y * sp.exp(-y)
tail = sp.integrate(density, (y, z, sp.oo))
total = sr.Compound(counts=sr.Geometric(prob=1 - phi), claims=sr.Erlang(shape=2, rate=1))


def library(name):
    curve = total.bound(name)
    return curve.expr.subs(curve.var, x)


def same(name, derived):
    print(f"{name}: {sp.simplify(derived)}")
    return sp.simplify(derived - library(name)) == 0


# %% [markdown]
# The exponential weight is its own partner. Its rate solves M(κ) = 1/φ below the pole of M.

# %%
mgf = sp.integrate(sp.exp(t * y) * density, (y, 0, sp.oo), conds="none")
rate = min(sp.solve(mgf - 1 / phi, t))
c = sp.simplify(sp.integrate(sp.exp(rate * y) * density, (y, z, sp.oo)) / tail) * sp.exp(rate * (x - z))
print("kappa =", rate, " c =", sp.simplify(c))
assert rate == sp.Rational(1, 3)

# %% [markdown]
# c falls in z. So its infimum is at z = x, where W is the residual life at x; its supremum is at 0, where W = X.

# %%
assert sp.factor(sp.simplify(c.diff(z))).is_negative
assert same("general_upper", K / c.subs(z, x))
assert same("failure_rate_upper", K / c.subs(z, x))
assert same("general_lower", K / c.subs(z, 0))
assert same("new_vs_used_lower", K / c.subs(z, 0))

# %% [markdown]
# For the residual life T at z, c(x, z) = E[1/V̄(x + T)]. Any W in its place gives J = K/E[1/V̄(x + W)].
# W = 0 is smaller than every T, and gives the simple bound. By Jensen's inequality the least mean of T will do too.

# %%
residual_density = density.subs(y, z + t) / tail
assert sp.simplify(sp.integrate(sp.expand(sp.exp(rate * (x + t)) * residual_density), (t, 0, sp.oo)) - c) == 0
assert same("simple_upper", K * sp.exp(-rate * x))

mean_residual = sp.simplify(sp.integrate(sp.expand(t * residual_density), (t, 0, sp.oo)))
assert sp.factor(mean_residual.diff(z)).is_negative
assert same("least_residual", K * sp.exp(-rate * (x + mean_residual.subs(z, x))))

# %% [markdown]
# The hazard rises to 1, so T is larger than an exponential W of mean 1 = r(∞). And r is at most r(0) = 2, so in
# convex order T is smaller than one of mean 2.

# %%
hazard = sp.simplify(density.subs(y, z) / tail)
assert sp.factor(hazard.diff(z)).is_positive
assert sp.limit(hazard, z, sp.oo) == sp.limit(mean_residual, z, sp.oo) == 1


def compared(mean):
    return K / sp.integrate(sp.exp(rate * (x + t)) * sp.exp(-t / mean) / mean, (t, 0, sp.oo))


for name in ("hazard_upper", "used_vs_aged_upper", "bounded_residual_upper", "aged_in_mean_upper"):
    assert same(name, compared(1))
for name in ("bounded_residual_lower", "new_in_mean_lower"):
    assert same(name, compared(mean_residual.subs(z, 0)))

# %% [markdown]
# In the classical model φ = 1/(1 + θ), K = 1, and the claims have the equilibrium law, whose M is (M(t) − 1)/(μt).
# So κ is Lundberg's R, the simple bound is Lundberg's, and W = X gives e^(−Ru)/(1 + θ).

# %%
M, R, mu, lam, theta = sp.symbols("M R mu lambda theta", positive=True)
(weight_equation,) = sp.solve((M - 1) / (mu * R) - (1 + theta), M)
(lundberg_equation,) = sp.solve(lam * (M - 1) - (1 + theta) * lam * mu * R, M)
print("M(R) =", weight_equation)
assert sp.simplify(weight_equation - lundberg_equation) == 0

model = sr.CramerLundberg(claims=sr.Erlang(shape=2, rate=1), loading=theta)
assert sp.simplify(model.bound("simple_upper").expr / model.bound("lundberg").expr) == 1
assert sp.simplify(model.bound("convex_order_lower").expr / model.bound("ladder_ageing_lower").expr) == 1
