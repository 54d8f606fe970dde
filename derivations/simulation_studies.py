# %% [markdown]
# # Three studies by simulation
#
# We derive the importance-sampling estimator for exponential claims, and then use simulation to check the library's ψ
# for a light tail, to watch how ruin happens, and to follow a heavy tail toward its asymptote.

# %%
import numpy as np
import sympy as sp

import symruin as sr

x, t, u, r, beta, lam, theta = sp.symbols("x t u r beta lambda theta", positive=True)
c = (1 + theta) * lam / beta

# %% [markdown]
# ## Exponential claims
#
# Multiply the density of a claim by e^(rx) and that of a wait by e^(−rct). The two constants cancel when r is the
# adjustment coefficient R.

# %%
gap = sp.Symbol("gap", positive=True)  # β − r, which must be positive for the first integral to exist
claim_constant = sp.integrate(beta * sp.exp(-gap * x), (x, 0, sp.oo)).subs(gap, beta - r)
wait_constant = sp.integrate(lam * sp.exp(-(lam + r * c) * t), (t, 0, sp.oo))
(R,) = sp.solve(claim_constant * wait_constant - 1, r)
print("R =", R)
assert sp.simplify(R - beta * theta / (1 + theta)) == 0

# %% [markdown]
# The tilted claims and waits are exponential again, and the loss now drifts upward, so every path is ruined.

# %%
claim_rate, wait_rate = sp.factor(beta - R), sp.factor(lam + R * c)
drift = sp.factor(1 / claim_rate - c / wait_rate)
print("mean tilted step:", drift)
assert drift.is_positive

# %% [markdown]
# The likelihood ratio of a path is e^(−R(u + deficit)), and the deficit has the law of a tilted claim, which has no
# memory. The mean of the ratio is ψ(u), and its relative variance does not depend on u.


# %%
def ratio_moment(k):
    rate = sp.factor(claim_rate + k * R)
    return sp.exp(-k * R * u) * sp.integrate(claim_rate * sp.exp(-rate * x), (x, 0, sp.oo))


psi = sp.simplify(ratio_moment(1))
relative_variance = sp.factor(sp.simplify(ratio_moment(2) / psi**2) - 1)
print("psi =", psi, "  relative variance =", relative_variance)
assert sp.simplify(relative_variance - theta**2 / (1 + 2 * theta)) == 0

library = sr.CramerLundberg(claims=sr.Exponential(rate=beta), intensity=lam, loading=theta).ruin_probability()
assert sp.simplify(library.expr.subs(library.var, u) - psi) == 0

# %% [markdown]
# Take claims of mean 1000, λ = 1 and c = 1500, so θ = 1/2. Counting ruined paths loses its accuracy as u grows to
# 25,000, and importance sampling keeps just the accuracy derived above.


# %%
def holds(estimate, true):
    low, high = estimate.interval(0.999)
    return np.all((low <= true) & (true <= high))


model = sr.CramerLundberg(claims=sr.Exponential(scale=1000), intensity=1, premium=1500)
capitals, paths = np.arange(0, 25_001, 5000), 20_000
true = model.ruin_probability()(capitals)
counted = model.simulate(capitals, "paths", horizon=400, samples=paths, rng=1)
weighted = model.simulate(capitals, "importance", samples=paths, rng=1)
print(counted, weighted, sep="\n\n")
assert holds(counted, true) and holds(weighted, true)
assert counted.stderr[-1] > 50 * weighted.stderr[-1]
expected = float(sp.sqrt(relative_variance.subs(theta, sp.S.Half) / paths))
assert np.allclose(weighted.stderr / true, expected, rtol=0.03, atol=0)

# %% [markdown]
# ## Ruin by many claims, and by one
#
# Weibull(2, 434) and Weibull(1/4, 16) have nearly the same mean. Start both from u = 3000 with c = 500, and measure the
# claim that brings ruin. In the first it is a small part of the capital; in the second it exceeds all of it.

# %%
light, heavy = sr.Weibull(shape=2, scale=434), sr.Weibull(shape="1/4", scale=16)
print("means:", float(light.mean), float(heavy.mean))
assert abs(light.mean / heavy.mean - 1) < 0.002


def typical_last_claim(claims):
    sample = sr.CramerLundberg(claims=claims, premium=500).sample_paths(3000, horizon=200, n=4000, rng=1)
    ends = [(sample.times[i][-2:], sample.surplus[i][-2:]) for i in np.flatnonzero(sample.ruined)]
    size = np.median([before + 500 * (end - start) - after for (start, end), (before, after) in ends])
    print(f"{claims}: {len(ends)} of {len(sample)} paths ruined, by a median claim of {size:.0f}")
    return size


assert typical_last_claim(light) < 3000 / 3
assert typical_last_claim(heavy) > 3000 * 3

# %% [markdown]
# ## The slow approach to the heavy-tailed asymptote
#
# For Weibull(1/4, 16), ψ(u)/F̄₁(u) tends to 1/θ. Conditional Monte Carlo shows how far out that is: the ratio is still
# twice its limit at a thousand mean claims.

# %%
model = sr.CramerLundberg(claims=heavy, premium=500)
capitals = np.array([4e5, 4e6, 4e7, 4e8])
estimate = model.simulate(capitals, "conditional", samples=100_000, rng=1)
ratios = estimate.value / heavy.equilibrium().sf(capitals) * float(model.loading)
for capital, value, ratio in zip(capitals, estimate.value, ratios):
    print(f"u = {capital:.0e}   psi = {value:.2e}   theta * psi / sf1 = {ratio:.2f}")
assert ratios[0] > 2 and np.all(np.diff(ratios) < 0) and abs(ratios[-1] - 1) < 0.03
assert holds(estimate, model.ruin_probability()(capitals))
