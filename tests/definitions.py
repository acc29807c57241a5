"""Each design, enumerated from its definition by brute force. Nothing here uses the package.

A design maps each possible sample, a sorted tuple of positions, to its probability.
"""

from collections import defaultdict
from fractions import Fraction
from itertools import combinations, pairwise, permutations, product
from math import prod

import numpy as np
from scipy.optimize import least_squares


def collect(outcomes):
    design = defaultdict(float)
    for units, chance in outcomes:
        if chance > 1e-15:
            design[tuple(sorted(units))] += chance
    total = sum(design.values())
    return {units: chance / total for units, chance in design.items()}


def joint_of(design, units):
    joint = np.zeros((units, units))
    for sample, chance in design.items():
        joint[np.ix_(list(set(sample)), list(set(sample)))] += chance
    return joint


def sequences(units, n, weight):
    """Yield every order of n draws; `weight(drawn, j)` is the next draw's weight."""
    for order in permutations(range(units), n):
        chance = 1.0
        for k, unit in enumerate(order):
            left = [j for j in range(units) if j not in order[:k]]
            chance *= weight(order[:k], unit) / sum(weight(order[:k], j) for j in left)
        yield order, chance


def shares(x):
    return np.array(x, dtype=float) / sum(x)


def srs(x, n):
    return collect((s, 1) for s in combinations(range(len(x)), n))


def pps_wr(x, n):
    p = shares(x)
    return collect((s, prod(p[list(s)])) for s in product(range(len(x)), repeat=n))


def srs_wr(x, n):
    return pps_wr([1] * len(x), n)


def sampford(x, n):
    """One draw by p and the rest by p/(1 - np), with replacement, kept if all differ."""
    p = shares(x)
    later = p / (1 - n * p)
    orders = permutations(range(len(x)), n)
    return collect((s, p[s[0]] * prod(later[list(s[1:])])) for s in orders)


def durbin(x, n):
    p = shares(x)

    def weight(drawn, j):
        return p[j] * (1 / (1 - 2 * p[drawn[0]]) + 1 / (1 - 2 * p[j])) if drawn else p[j]

    return collect(sequences(len(x), n, weight))


def brewer(x, n):
    pi = n * shares(x)

    def weight(drawn, j):
        rest = n - sum(pi[list(drawn)])
        return pi[j] * (rest - pi[j]) / (rest - pi[j] * (n - len(drawn)))

    return collect(sequences(len(x), n, weight))


def tiwari_chilwal(x, n):
    p = shares(x)
    first = p * (1 - p) ** 2 / (1 - 2 * p) if n == 2 else p
    return collect(sequences(len(x), n, lambda drawn, j: p[j] if drawn else first[j]))


def successive(x, n):
    return collect(sequences(len(x), n, lambda drawn, j: x[j]))


def solved(residual, start):
    fit = least_squares(lambda t: residual(np.exp(t)), np.log(start), xtol=1e-15, gtol=1e-15)
    assert np.abs(fit.fun).max() < 1e-12
    return np.exp(fit.x)


def fellegi(x, n):
    p, working = shares(x), []

    def orders(trial):
        weights = [*working, trial]
        return list(sequences(len(x), len(weights), lambda drawn, j: weights[len(drawn)][j]))

    def gap(trial):
        last, chance = zip(*((order[-1], chance) for order, chance in orders(trial)), strict=True)
        return np.append(np.bincount(last, chance) - p, trial.sum() - 1)

    for _ in range(n):
        working.append(solved(gap, p))
    return collect(orders(working.pop()))


def conditional_poisson(x, n):
    def design(odds):
        return collect((s, prod(odds[list(s)])) for s in combinations(range(len(x)), n))

    def gap(odds):
        return np.append(np.diag(joint_of(design(odds), len(x))) - n * shares(x), odds[0] - 1)

    return design(solved(gap, np.array(x) / x[0]))


def systematic(x, n):
    ends = np.cumsum([Fraction(size) * n / sum(map(Fraction, x)) for size in x])
    cuts = sorted({end % 1 for end in ends} | {0, 1})
    return collect(
        ([sum(end < (low + high) / 2 + k for end in ends) for k in range(n)], float(high - low))
        for low, high in pairwise(cuts)
    )


def randomized_systematic(x, n):
    # Only the order around the circle matters, so the first unit can stay where it is.
    orders = [(0, *rest) for rest in permutations(range(1, len(x)))]
    return collect(
        ([order[k] for k in sample], chance)
        for order in orders
        for sample, chance in systematic([x[unit] for unit in order], n).items()
    )


def linear_systematic(x, n):
    k = int(len(x) / n + 0.5)
    return collect((range(start, len(x), k), 1) for start in range(k))


def circular_systematic(x, n):
    units = len(x)
    return collect(([(s + units // n * j) % units for j in range(n)], 1) for s in range(units))


def poisson(x, n):
    pi = n * shares(x)
    masks = map(np.array, product([False, True], repeat=len(x)))
    return collect((np.flatnonzero(m).tolist(), prod(np.where(m, pi, 1 - pi))) for m in masks)


def hanurav_vijayan(x, n):
    order = np.argsort(x, kind="stable")
    pi, cut = np.append(n * shares(x)[order], 1), len(x) - n
    outcomes = []
    for k in range(1, n + 1):
        branch = (pi[cut + k] - pi[cut + k - 1]) * (1 + k * pi[cut] / pi[:cut].sum())
        size = np.minimum(pi[: cut + k], pi[cut])
        for sample in combinations(range(cut + k), k):
            chance, left = branch, k
            for unit in range(cut + k):
                take = left * size[unit] / size[unit:].sum()
                chance *= take if unit in sample else 1 - take
                left -= unit in sample
            outcomes.append((order[[*sample, *range(cut + k, len(x))]].tolist(), chance))
    return collect(outcomes)


def capped(x, n):
    """Return π proportional to x, with any that reach 1 held there."""
    x, full = np.array(x, dtype=float), np.zeros(len(x), dtype=bool)
    while True:
        pi = np.where(full, 1, (n - full.sum()) * x / (x[~full].sum() or 1))
        if not (pi[~full] >= 1 - 1e-12).any():
            return pi
        full |= pi >= 1 - 1e-12


def chao(x, n):
    design = {tuple(range(n)): 1.0}
    for k in range(n, len(x)):
        before, after, outcomes = capped(x[:k], n), capped(x[: k + 1], n), []
        for sample, chance in design.items():
            outcomes.append((sample, chance * (1 - after[k])))
            leave = {j: 1 - after[j] for j in sample if before[j] == 1}
            rest = [j for j in sample if j not in leave]
            leave |= dict.fromkeys(rest, (after[k] - sum(leave.values())) / max(len(rest), 1))
            outcomes += [({*sample, k} - {j}, chance * leave[j]) for j in sample]
        design = collect(outcomes)
    return design


def ordered_pivotal(prob):
    """Yield the outcomes when each unit in turn competes with the one still undecided."""
    states = [((), None, 0, 1)]  # those drawn, the one undecided, its probability, the chance
    for unit, q in enumerate(prob):
        after = []
        for drawn, held, p, chance in states:
            if p + q < 1:
                stays = p / (p + q) if p + q else 1
                after += [(drawn, held, p + q, chance * stays)]
                after += [(drawn, unit, p + q, chance * (1 - stays))]
            else:
                wins = (1 - q) / (2 - p - q)
                after += [((*drawn, held), unit, p + q - 1, chance * wins)]
                after += [((*drawn, unit), held, p + q - 1, chance * (1 - wins))]
        states = [state for state in after if state[-1]]
    for drawn, _, _, chance in states:
        yield drawn, chance


def chromy(x, n):
    """The whole hits are sure, and their fractions compete in order from a start drawn by size."""
    hits = [Fraction(size) * n / sum(map(Fraction, x)) for size in x]
    sure = [unit for unit, e in enumerate(hits) for _ in range(int(e))]
    outcomes = []
    for start, share in enumerate(shares(x)):
        order = [*range(start, len(x)), *range(start)]
        for drawn, chance in ordered_pivotal([hits[unit] % 1 for unit in order]):
            outcomes.append(([*sure, *(order[k] for k in drawn)], share * float(chance)))
    return collect(outcomes)


def tille(x, n):
    design = {tuple(range(len(x))): 1.0}
    for m in reversed(range(n, len(x))):
        leaves = 1 - capped(x, m) / capped(x, m + 1)
        design = collect(
            (set(sample) - {j}, chance * leaves[j])
            for sample, chance in design.items()
            for j in sample
        )
    return design


def midzuno(x, n):
    left_out = tille(1 - n * shares(x), len(x) - n)
    return collect((set(range(len(x))) - set(s), chance) for s, chance in left_out.items())


def singh(x, n):
    if n == 1:
        return pps_wr(x, 1)
    p, q = shares(x), shares(np.square(x))
    outcomes = []
    for i in range(len(x)):
        again = q * (1 / (1 - 2 * q[i]) + 1 / (1 - 2 * q)) * (np.arange(len(x)) != i)
        second = p + p[i] * again / again.sum()
        outcomes += [((i, j), p[i] * second[j]) for j in range(len(x)) if j != i]
    return collect(outcomes)


def retained_sets(x, reject_with="sampford"):
    """Return the design of the units that Choudhry and Singh's first step does not reject."""
    keep = int(sum(x) / max(x) + 1e-9)
    rejection = [round(sum(x) - keep * size, 9) for size in x]
    rejected = design_of(reject_with, rejection, len(x) - keep)
    return collect((set(range(len(x))) - set(s), chance) for s, chance in rejected.items())


def rejective(x, n, reject_with="sampford"):
    retained = retained_sets(x, reject_with)
    return collect((s, chance) for kept, chance in retained.items() for s in combinations(kept, n))


lahiri = pps_wr
EQUAL = {"srs", "srs_wr", "linear_systematic", "circular_systematic"}
UNCAPPED = EQUAL | {"pps_wr", "lahiri", "successive"}


def design_of(method, x, n, **options):
    """Return a method's design, after the zeros and the certainty units are taken out."""
    if method in EQUAL:
        return globals()[method](x, n)
    certain = [] if method in UNCAPPED else np.flatnonzero(capped(x, n) == 1).tolist()
    free = [unit for unit, size in enumerate(x) if size > 0 and unit not in certain]
    if n == len(certain):
        return {tuple(certain): 1.0}
    design = globals()[method]([x[unit] for unit in free], n - len(certain), **options)
    return collect(([*certain, *(free[k] for k in s)], chance) for s, chance in design.items())
