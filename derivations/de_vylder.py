# %% [markdown]
# # De Vylder's approximation
#
# Replace the surplus by one with exponential claims that has the same first three cumulants, and take its exact ψ.

# %%
import sympy as sp

import symruin as sr

z = sp.Symbol("z")
lam, theta, mu1, mu2, mu3 = sp.symbols("lambda theta mu1 mu2 mu3", positive=True)
mean, intensity, loading = sp.symbols("mean intensity loading", positive=True)


def cumulants(premium, rate, mgf):
    """Those of the surplus's change in a unit of time, from log E exp(z(c − S))."""
    return [(premium * z + rate * (mgf.subs(z, -z) - 1)).diff(z, k).subs(z, 0) for k in (1, 2, 3)]


true = cumulants((1 + theta) * lam * mu1, lam, 1 + mu1 * z + mu2 * z**2 / 2 + mu3 * z**3 / 6)
matched = cumulants((1 + loading) * intensity * mean, intensity, 1 / (1 - mean * z))
print("cumulants:", true)
assert [sp.expand(k) for k in true] == [lam * mu1 * theta, lam * mu2, -lam * mu3]

# %%
(solution,) = sp.solve([x - y for x, y in zip(true, matched)], [mean, intensity, loading], dict=True)
print(solution)
assert solution[mean] == mu3 / (3 * mu2)
assert solution[intensity] == 9 * lam * mu2**3 / (2 * mu3**2)
assert solution[loading] == 2 * theta * mu1 * mu3 / (3 * mu2**2)

# %% [markdown]
# The library gives the same for any law of the claims.

# %%
model = sr.CramerLundberg(claims=sr.GenericLaw(), intensity=lam, loading=theta)
replacement = model.match_cumulants(1)
found = {mean: replacement.claims.mean, intensity: replacement.intensity, loading: replacement.loading}
assert all(sp.simplify(solution[symbol] - value) == 0 for symbol, value in found.items())

curve = model.approximation("de_vylder")
print(curve.formula)
derived = (sp.exp(-loading * curve.var / ((1 + loading) * mean)) / (1 + loading)).subs(solution)
assert sp.simplify(curve.expr / derived) == 1
