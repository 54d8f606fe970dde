# %% [markdown]
# # The recursion for the moments of the time of ruin
#
# For the penalty 1 the Gerber-Shiu function is E[e^(−δT); T < ∞] = Σ (−δ)ᵏ ψₖ(u)/k!. Its transform is
# (κ(s)/s − b(δ))/(κ(s) − δ), where b(δ) = δ/ρ(δ), and b(0) is the drift λθμ.

# %%
import sympy as sp

import symruin as sr

ORDER = 4
s, delta, drift, kappa, z = sp.symbols("s delta drift kappa z", positive=True)
b = [drift, *sp.symbols(f"b1:{ORDER + 1}")]
discounted = (kappa / s - sum(b[j] * delta**j for j in range(ORDER + 1))) / (kappa - delta)
psi_hat = [sp.expand((-1) ** k * discounted.diff(delta, k).subs(delta, 0)) for k in range(ORDER + 1)]

# %% [markdown]
# κψ̂ₖ/k + ψ̂ₖ₋₁ is free of s. As κ(0) = 0, that constant is Iₖ₋₁ = ∫ψₖ₋₁. Since 1/κ = (1/s − ψ̂)/(λθμ), ψₖ is k/(λθμ)
# times ψ * ψₖ₋₁ + ∫ᵤ^∞ ψₖ₋₁ − ψ·Iₖ₋₁.

# %%
integrals = []
for k in range(1, ORDER + 1):
    before = psi_hat[k - 1]
    integral = sp.expand(kappa * psi_hat[k] / k + before)
    print(f"I_{k - 1} =", integral)
    assert not integral.has(s, kappa)
    recursion = k / drift * (psi_hat[0] * before + (integral - before) / s - psi_hat[0] * integral)
    assert sp.expand(recursion - psi_hat[k]) == 0
    integrals.append(integral)

# %% [markdown]
# The maximal loss L has E e^(−sL) = λθμ·s/κ(s). So δ = ρ·λθμ/E e^(−ρL), and b = λθμ/E e^(−ρL). Reverting this series
# makes each Iₖ a polynomial in the moments of L.

# %%
moments = sp.symbols(f"L1:{ORDER + 1}")
loss = 1 + sum((-z) ** n * moment / sp.factorial(n) for n, moment in enumerate(moments, 1))


def truncated(polynomial):
    return sp.Add(*(c * delta**n for (n,), c in sp.Poly(polynomial, delta).terms() if n <= ORDER))


root = sp.S.Zero
for _ in range(ORDER):
    root = truncated(delta / drift * loss.subs(z, root))
product = sp.Poly(truncated(sum(b[j] * delta**j for j in range(ORDER + 1)) * truncated(loss.subs(z, root))), delta)
(solution,) = sp.solve([product.nth(j) for j in range(1, ORDER + 1)], b[1:], dict=True)
integrals = [sp.expand(integral.subs(solution)) for integral in integrals]
for k, integral in enumerate(integrals):
    print(f"I_{k} =", integral)
assert integrals[:2] == [moments[0], moments[1] / (2 * drift)]

# %% [markdown]
# For every k: by Lagrange's formula, Iₖ = E[(L₁ + … + Lₖ)ᵏ⁺¹]/(k(k + 1)(λθμ)ᵏ) for independent copies of L.

# %%
for k in range(1, ORDER):
    moment_of_sum = (-1) ** (k + 1) * (loss**k).diff(z, k + 1).subs(z, 0)
    assert sp.expand(integrals[k] - moment_of_sum / (k * (k + 1) * drift**k)) == 0

# %% [markdown]
# At u = 0 the recursion leaves ψₖ(0) = k(1 − ψ(0))Iₖ₋₁/(λθμ). The library agrees, here for Lomax claims.

# %%
model = sr.CramerLundberg(claims=sr.Lomax(shape=6, scale=5), intensity=2, loading=0.25)
numbers = {moment: model.maximal_loss().moment(n) for n, moment in enumerate(moments, 1)} | {drift: sp.S.Half}
for k, integral in enumerate(integrals, 1):
    derived = (k * model.loading * integral / drift).subs(numbers)
    print(f"E[T^{k} | ruin] at u = 0:", derived)
    assert abs(model.ruin_time_moment(k).evalf(0) / derived - 1) < 1e-29
    # Just beside 0 the library inverts the whole transform.
    assert abs(model.ruin_time_moment(k).evalf("1e-25", digits=20) / derived - 1) < 1e-19
