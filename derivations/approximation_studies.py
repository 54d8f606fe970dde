# %% [markdown]
# # The standard studies of the moment approximations, recomputed

# %%
import numpy as np
import sympy as sp

import symruin as sr

# %% [markdown]
# ## From three moments
#
# With m = 10000, σ = 1000 and γ = 1, the point 13000 is z = 3. The gamma law has shape 4, and reaches it at 10.

# %%
z = sp.Symbol("z", positive=True)
normal_tail = sp.erfc(z / sp.sqrt(2)) / 2
derived = {
    "normal": normal_tail.subs(z, 3),
    "translated_gamma": sp.integrate(z**3 * sp.exp(-z) / 6, (z, 10, sp.oo)),
    "normal_power": normal_tail.subs(z, *sp.solve(z + (z**2 - 1) / 6 - 3, z)),
}
bare = sr.Moments(mean=10000, variance=1000**2, skewness=1)
for name, value in derived.items():
    print(f"{name}: {value.evalf(7)}")
    assert abs(bare.approximation(name).sf.evalf(13000) / value.evalf(30) - 1) < 1e-28

# %% [markdown]
# ## Light tails
#
# The tail is compared from one standard deviation below the mean to four above it.

# %%
studies = {
    "Poisson(16), exponential": sr.Compound(counts=sr.Poisson(mean=16), claims=sr.Exponential(rate=1)),
    "Poisson(100), exponential": sr.Compound(counts=sr.Poisson(mean=100), claims=sr.Exponential(rate=1)),
    "negative binomial, Weibull": sr.Compound(
        counts=sr.NegativeBinomial(size=4, prob=0.7), claims=sr.Weibull(shape=2, scale=1)
    ),
}
errors = []
for title, total in studies.items():
    points = np.round(float(total.mean) + float(sp.sqrt(total.variance)) * np.arange(-1, 5), 2).clip(0.1)
    table = sr.compare(total, points)
    errors.append(table.largest_error)
    print(title, "- largest and mean relative error")
    for name in table.ranking:
        print(f"  {name:17}{table.largest_error[name]:10.2e}{table.mean_error[name]:10.2e}")
    assert table.ranking.index("normal") > table.ranking.index("translated_gamma")

# %% [markdown]
# Every method gains from the larger Poisson mean, and Haldane's is the best in both cases.

# %%
small, large = errors[:2]
assert all(large[name] < small[name] for name in small)
assert all(study["haldane"] == min(study.values()) for study in (small, large))

# %% [markdown]
# ## Heavy tails: P(S > m + 4σ)
#
# The normal law gives 3.2e-5 whatever the claims, which is too little by a factor of 9 to 175.

# %%
for mean, shape, scale in [(5, 4, 30), (5, 40, 390), (50, 4, 3), (50, 40, 39)]:
    total = sr.Compound(counts=sr.Poisson(mean=mean), claims=sr.Lomax(shape=shape, scale=scale))
    point = total.mean + 4 * sp.sqrt(total.variance)
    table, true = sr.compare(total, [point]), total.sf(point)
    print(f"Poisson({mean}), Lomax({shape}, {scale}): {true:.6g}")
    for name in table.ranking:
        print(f"  {name:17}{total.approximation(name).sf(point):12.6g}")
    assert 9 < true / normal_tail.subs(z, 4).evalf() < 175
    assert ("edgeworth" in table.skipped) == (shape == 4)
