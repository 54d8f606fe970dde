# %% [markdown]
# # The standard tables of the time of ruin
#
# The mean and standard deviation of T given ruin, beside their approximations, with λ = 1.

# %%
import numpy as np
from matplotlib import pyplot

import symruin as sr


def summary(model, u, approximation=None, method="auto"):
    first, second = (model.ruin_time_moment(k, approximation, method)(u) for k in (1, 2))
    return np.array([first, np.sqrt(second - first**2)])


def study(model, u, approximations):
    columns = {name or "true": summary(model, u, name) for name in (None, *approximations)}
    for index, title in enumerate(("mean", "standard deviation")):
        rows = zip(u, *(values[index].round(2) for values in columns.values()))
        print(sr.Table(["u", *columns], rows, title=f"The {title} for {model!r}"), end="\n\n")
    return columns


# %% [markdown]
# ## Exponential(1) claims, θ = 0.1
#
# The mean is (1 + u/c)/θ and the variance (2 + θ + 2u)/θ³. Tijms' and de Vylder's approximations are exact, and the
# diffusion has the mean u/θ and the variance 2u/θ³.

# %%
u = np.array([0, *range(10, 51, 5)])
exponential = sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=0.1)
table = study(exponential, u, ["tijms", "de_vylder", "diffusion"])
for name in ("true", "tijms", "de_vylder"):
    np.testing.assert_allclose(table[name], [(1 + u / 1.1) / 0.1, np.sqrt((2.1 + 2 * u) / 0.1**3)], rtol=1e-11)
np.testing.assert_allclose(table["diffusion"], [u / 0.1, np.sqrt(2 * u / 0.1**3)], rtol=1e-11)

# %% [markdown]
# ## Lomax(4, 3) claims, θ = 0.1 and 0.25
#
# There is no adjustment coefficient, and so no Tijms approximation. With the moments 1, 3 and 27, de Vylder's model has
# exponential claims of mean 3, intensity 1/6 and loading 2θ. A lattice confirms the true values.

# %%
u = np.arange(0, 71, 10)
for theta in (0.1, 0.25):
    lomax = sr.CramerLundberg(claims=sr.Lomax(shape=4, scale=3), loading=theta)
    table = study(lomax, u, ["de_vylder", "diffusion"])
    np.testing.assert_allclose(table["true"], summary(lomax, u, method="lattice"), rtol=1e-6)
    mean = 6 * (1 + u / 3 / (1 + 2 * theta)) / (2 * theta)
    deviation = 6 * np.sqrt((2 + 2 * theta + 2 * u / 3) / (2 * theta) ** 3)
    np.testing.assert_allclose(table["de_vylder"], [mean, deviation], rtol=1e-11)

# %% [markdown]
# ## The mean against the loading
#
# The greater the loading, the sooner ruin comes, if it comes at all.

# %%
loadings, u = np.arange(2, 21) / 40, np.array([0, 10, 20, 50])
means = [sr.CramerLundberg(claims=sr.Exponential(rate=1), loading=x).ruin_time_moment(1)(u) for x in loadings]
figure, ax = pyplot.subplots()
ax.semilogy(loadings, means, label=[f"u = {x}" for x in u])
ax.set(xlabel="loading", ylabel="mean time of ruin, given ruin")
ax.legend()
np.testing.assert_allclose(means, (1 + u / (1 + loadings[:, None])) / loadings[:, None], rtol=1e-11)
