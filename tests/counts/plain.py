"""The count model written plainly, with scipy.stats and loops, and with nothing of geosar's."""

import numpy as np
from scipy import special, stats

from tests.layers import grid

DISTRIBUTIONS = ("poisson", "negbin", "lindley", "cmp", "pig")


def log_pmf(law, k, lam, nu):
    if law == "poisson":
        return stats.poisson.logpmf(k, lam)
    if law == "negbin":
        return stats.nbinom.logpmf(k, nu, nu / (nu + lam))
    if law == "lindley":
        return np.log(lam**2 * (k + lam + 2)) - (k + 3) * np.log(lam + 1)
    if law == "cmp":
        j = np.arange(max(3000, 3 * np.max(k)))
        total = special.logsumexp(j * np.log(lam) - nu * special.gammaln(j + 1))
        return k * np.log(lam) - nu * special.gammaln(k + 1) - total
    a = np.sqrt(2 * nu + (nu / lam) ** 2)
    ratios = [1.0]  # K(k + ½, a) / K(k − ½, a), since K itself overflows
    for order in np.arange(np.max(k)) + 0.5:
        ratios.append(1 / ratios[-1] + 2 * order / a)
    bessel = np.log(special.kve(0.5, a)) - a + np.append(0, np.cumsum(np.log(ratios)))[k]
    return np.log(2 * nu / np.pi) / 2 + nu / lam - (k - 0.5) * np.log(a / nu) + bessel - special.gammaln(k + 1)


def triple_sum(law, count, parents, alphas, lam, nu):
    """log P(count | three parents), over every way in which they can survive."""
    s = np.meshgrid(*(np.arange(min(n, count) + 1) for n in parents), indexing="ij", sparse=True)
    left = count - sum(s)
    logs = sum(stats.binom.logpmf(*each) for each in zip(s, parents, alphas))
    innovation = log_pmf(law, np.arange(count + 1), lam, nu)
    return special.logsumexp((logs + innovation[np.maximum(left, 0)])[left >= 0])


def pmf(law, parents, alphas, lam, nu, size=400):
    table = np.exp(log_pmf(law, np.arange(size), lam, nu))
    for n, alpha in zip(parents, alphas):
        table = np.convolve(table, stats.binom.pmf(np.arange(n + 1), n, alpha))[:size]
    return table


def parents_of(counts, i, j):
    return counts[i - 1, j], counts[i, j - 1], counts[i - 1, j - 1]


def loglik(law, counts, alphas, lam, nu):
    """From the north-west. `alphas` and `lam` may differ by cell."""
    alphas, lam = np.broadcast_to(alphas, (*counts.shape, 3)), np.broadcast_to(lam, counts.shape)
    return sum(
        triple_sum(law, counts[i, j], parents_of(counts, i, j), alphas[i, j], lam[i, j], nu)
        for i in range(1, counts.shape[0])
        for j in range(1, counts.shape[1])
    )


def innovations(rng, law, lam, nu):
    if law == "poisson":
        return rng.poisson(lam)
    if law == "negbin":
        return rng.negative_binomial(nu, nu / (nu + lam))
    if law == "pig":
        return rng.poisson(rng.wald(lam, nu))
    chances = np.exp(log_pmf(law, np.arange(1000), lam.flat[0], nu))  # for an even λ only
    return rng.choice(1000, lam.shape, p=chances / chances.sum())


def simulated(size, alphas=(0.3, 0.2, 0.1), law="poisson", lam=2.0, nu=None, slope=0.0, seed=0, margin=30):
    """A square grid with counts `y` and a predictor `x`. `alphas` may be a function of x."""
    rng, side = np.random.default_rng(seed), size + margin
    x = rng.normal(size=(side, side))
    counts = innovations(rng, law, lam * np.exp(slope * x), nu)
    for wave in range(2, 2 * side - 1):
        i = np.arange(max(1, wave - side + 1), min(wave, side))
        shares = alphas(x[i, wave - i]) if callable(alphas) else alphas
        counts[i, wave - i] += sum(map(rng.binomial, parents_of(counts, i, wave - i), shares))
    return grid(size).assign(y=counts[margin:, margin:].ravel(), x=x[margin:, margin:].ravel())


def square(layer, column="y"):
    return layer[column].to_numpy().reshape(round(len(layer) ** 0.5), -1)


def on_a_map(layer, links, alpha, lam, seed=0, sweeps=40):
    """Poisson innovations. Each place is drawn from its neighbours in turn, again and again."""
    rng, neighbours = np.random.default_rng(seed), np.split(links.indices, links.indptr[1:-1])
    counts = np.zeros(len(layer), dtype=int)
    for place in np.tile(np.arange(len(layer)), sweeps):
        counts[place] = rng.binomial(counts[neighbours[place]].sum(), alpha) + rng.poisson(lam)
    return layer.assign(y=counts)
