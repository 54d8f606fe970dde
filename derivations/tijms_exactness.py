# %% [markdown]
# # Tijms' approximation is exact for a tail of two exponential terms
#
# Given P(S > x) ~ C e^(−κx), Tijms adds the one exponential D e^(−νx) that makes P(S > 0) and E S right.

# %%
import sympy as sp

import symruin as sr

x, kappa, nu, gap, C, start, mean = sp.symbols("x kappa nu gap C start mean", positive=True)
D, B, s = sp.symbols("D B s", nonzero=True)

form = C * sp.exp(-kappa * x) + D * sp.exp(-nu * x)
(second,) = sp.solve([form.subs(x, 0) - start, sp.integrate(form, (x, 0, sp.oo)) - mean], [D, nu], dict=True)
print("second term:", second)
assert second[D] == start - C
assert sp.simplify(second[nu] - (start - C) / (mean - C / kappa)) == 0

# %% [markdown]
# If the true tail has just one more term, these two conditions recover it.

# %%
true = C * sp.exp(-kappa * x) + B * sp.exp(-(kappa + gap) * x)
recovered = form.subs(second).subs({start: true.subs(x, 0), mean: sp.integrate(true, (x, 0, sp.oo))})
assert sp.simplify(recovered - true) == 0

# %% [markdown]
# That is so for modified geometric counts and a mixture of two exponentials, since the tail's transform then has a
# quadratic denominator.

# %%
p0, ratio, q, alpha, beta = sp.symbols("p_0 phi q alpha beta", positive=True)
claim = q * alpha / (alpha + s) + (1 - q) * beta / (beta + s)
transform = sp.cancel((1 - p0) * (1 - (1 - ratio) * claim / (1 - ratio * claim)) / s)
print("transform of the tail:", sp.factor(transform))
assert [sp.degree(part, s) for part in sp.fraction(transform)] == [1, 2]

# %% [markdown]
# The library builds the approximation from the asymptotic constant alone, and it equals the sum of the residues.

# %%
numbers = {p0: sp.Rational(1, 10), ratio: sp.Rational(7, 10), q: sp.Rational(1, 2), alpha: 1, beta: 3}
top, bottom = sp.fraction(transform.subs(numbers))
tail = sum((top / bottom.diff(s) * sp.exp(s * x)).subs(s, pole) for pole in sp.solve(bottom, s))
print("tail:", tail.evalf(8))

total = sr.Compound(
    counts=sr.ZeroModified(sr.Geometric(prob=0.3), p0=0.1),
    claims=sr.Mixture([sr.Exponential(rate=1), sr.Exponential(rate=3)], weights=[0.5, 0.5]),
)
print(total.approximation("tijms").sf.formula)
for point in (0, 1, 50):
    assert abs(total.approximation("tijms").sf.evalf(point, 35) / tail.subs(x, point).evalf(35) - 1) < 1e-30
