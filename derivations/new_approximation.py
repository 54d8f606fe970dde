# %% [markdown]
# # A new approximation, from the idea to exported code
#
# Beekman and Bowers fit a gamma law to the maximal loss L, given that L > 0. We try a Lomax law in its place, whose
# tail falls as a power, and so may suit heavy-tailed claims.

# %%
import sympy as sp

import symruin as sr

theta, alpha, sigma = sp.symbols("theta alpha sigma", positive=True)
u = sp.Symbol("u", nonnegative=True)

# %% [markdown]
# ## Derive it, for any law of the claims
#
# P(L > 0) = 1/(1 + θ), so the moments given L > 0 are 1 + θ times those of L. Two of them fix the shape and the scale.

# %%
claims = sr.GenericLaw()
loss = sr.CramerLundberg(claims=claims, loading=theta).maximal_loss()
first, second = ((1 + theta) * loss.moment(k) for k in (1, 2))
equations = [sigma - first * (alpha - 1), 2 * sigma * first - second * (alpha - 2)]
fitted = {name: sp.factor(value) for name, value in sp.solve(equations, [alpha, sigma]).items()}
print(fitted)

mu1, mu2, mu3 = moments = [claims.moment(k) for k in (1, 2, 3)]
assert sp.cancel(fitted[sigma] / (fitted[alpha] - 1) - (1 + theta) * mu2 / (2 * theta * mu1)) == 0

# %% [markdown]
# The shape is above 2, as it must be, where 2μ₁μ₃ > 3μ₂²: the claims must spread more than exponential ones do.

# %%
assert sp.cancel((fitted[alpha] - 2) * theta * (2 * mu1 * mu3 - 3 * mu2**2) - 3 * (1 + theta) * mu2**2) == 0
tail = (1 + u / sigma) ** -alpha / (1 + theta)


def lomax_fit(law, loading):
    """The approximation for a law of the claims."""
    values = {moment: law.moment(k) for k, moment in enumerate(moments, 1)}
    own = {name: sp.factor(value.subs(values)) for name, value in fitted.items()}
    return sr.Curve(tail.subs(own).subs(theta, loading), u)


# %% [markdown]
# ## Check what it was built to do
#
# It starts at ψ(0), and the area under it is E L.

# %%
model = sr.CramerLundberg(claims=sr.Lomax(shape=3.5, scale=2.5), loading=1)
mine = lomax_fit(model.claims, model.loading)
assert mine(0) == 0.5
assert abs(mine.integral()(1e9) / float(model.maximal_loss().mean) - 1) < 1e-10

# %% [markdown]
# ## Compare it with the true ψ and with its rivals
#
# Far out it is much better than the methods with exponential tails. For light-tailed claims it is much worse.

# %%
rivals = {"beekman_bowers": "beekman_bowers", "de_vylder": "de_vylder", "subexponential": "subexponential"}
table = sr.compare(model, [2, 10, 50, 100], {"lomax_fit": mine, **rivals})
print(table)
assert table.ranking[0] == "lomax_fit"

light = sr.CramerLundberg(claims=sr.Gamma(shape=0.5, rate=1), loading=1)
table = sr.compare(light, [2, 10, 20], {"lomax_fit": lomax_fit(light.claims, light.loading), **rivals})
print(table.largest_error)
assert table.ranking[-1] == "lomax_fit"

# %% [markdown]
# ## Take it away
#
# With a symbol for the loading it has a sensitivity, a typeset form, and code that needs no symruin.

# %%
general = lomax_fit(model.claims, theta)
print("slope in the loading at u = 10:", general.diff(theta).subs(theta=1)(10))
print(general.formula.to_latex())
code = general.formula.to_code("python")
print(code)

scope = {}
exec(code, scope)
assert abs(scope["f"](10, 1) / mine(10) - 1) < 1e-12
