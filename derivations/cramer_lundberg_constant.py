# %% [markdown]
# # The Cramér-Lundberg constant
#
# Where an adjustment coefficient R exists, the rightmost pole of ψ̂ is at −R, and ψ(u) ~ C e^(−Ru) with C its residue.

# %%
import sympy as sp

import symruin as sr

s, c, lam, mu, R, slope = sp.symbols("s c lambda mu R slope", positive=True)
M = sp.Function("M")
kappa = c * s - lam * (1 - M(-s))
transform = 1 / s - (c - lam * mu) / kappa

# %% [markdown]
# Near s = −R, put in the tangent to M, whose value there is fixed by Lundberg's equation κ(−R) = 0.

# %%
(value,) = sp.solve(kappa.subs(s, -R), M(R))
print("M(R) =", value)
assert sp.simplify(lam * (value - 1) - c * R) == 0

t = sp.Symbol("t")
near = transform.subs(M(-s), value + slope * (-s - R))
constant = sp.simplify(sp.residue(sp.together(near.subs(s, t - R)), t, 0))
print("C =", constant)
assert sp.simplify(constant - (c - lam * mu) / (lam * slope - c)) == 0

# %% [markdown]
# For gamma claims the library has the same constant, and ψ(u) e^(Ru) tends to it.

# %%
model = sr.CramerLundberg(claims=sr.Gamma(shape=2.5, rate=1), intensity=2, premium=6)
print(model.approximation("cramer_lundberg").formula)
rate = model.adjustment_coefficient().evalf(40)
derived = constant.subs(
    {c: 6, lam: 2, mu: sp.Rational(5, 2), slope: model.claims.mgf.diff().evalf(model.adjustment_coefficient(), 40)}
)
print("gamma claims: C =", derived)
assert abs(model.ruin_probability().evalf(300, 35) * sp.exp(300 * rate) / derived - 1) < 1e-30
assert abs(model.approximation("cramer_lundberg").evalf(0, 35) / derived - 1) < 1e-30
