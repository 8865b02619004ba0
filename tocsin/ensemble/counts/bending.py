"""Changes distributions as little as it takes for some sizes to have given chances."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logit

from tocsin.forecasters.counts.forms import KNOTS, LEVELS, STEEPEST_TAIL, Distributions
from tocsin.scores.pairs import Floats

_STORED_STEP = 1 / 512
"""`Distributions.numbers` rounds to this."""


def with_chances(said: Distributions, sizes: Sequence[int], chances: Floats) -> Distributions:
    """`chances` has a row for each distribution, and a column for each of the rising `sizes`.

    This is Jeffrey's conditioning: between two sizes, the counts keep their chances relative to each other. So a war
    of thousands hardly changes when its chance of reaching 25 goes from 99.9% to 99%.

    >>> toll = with_chances(Distributions.log_logistic([0.8], [20], [0.6]), [25], np.array([[0.5]]))
    >>> toll.at_least([25]).round(3).tolist()
    [[0.5]]
    """
    own = said.at_least(sizes)
    chance = chances[:, 0] if sizes[0] == 1 else _mapped(said.chance[:, None], own, chances)[:, 0]
    chance = np.maximum(chance, chances[:, 0])
    before = _mapped(chance[:, None] * (1 - LEVELS), chances, own)
    bent = Distributions.of(chance, log_sizes_at(said, _level(before, said.chance[:, None])))
    # Ten quantiles cannot hold the kink at each size, so the two around it are moved to make up for that.
    for _ in sizes:
        for size, wanted in zip(sizes, chances.T, strict=True):
            bent = _through(bent, np.log(size - 0.5), _level(wanted, chance)[:, None]) if size > 1 else bent
    return bent


def no_likelier(said: Distributions, size: int, most: Floats) -> Distributions:
    """As they will be stored, and scaled down where the chance of reaching `size` is above `most`."""
    numbers = said.numbers()
    said = Distributions.from_numbers(numbers)
    is_over = said.at_least([size]) > most[:, None]
    if size > 1:
        excess, moved = log_sizes_at(said, _level(most, said.chance)[:, None]) - np.log(size - 0.5), numbers[:, 1:]
    else:
        excess, moved = numbers[:, :1] - logit(most.clip(1e-12, 1))[:, None], numbers[:, :1]
    moved -= np.where(is_over, np.ceil(excess.clip(0) / _STORED_STEP + 1e-6) * _STORED_STEP, 0)
    return Distributions.from_numbers(numbers)


def log_sizes_at(said: Distributions, log_odds: Floats) -> Floats:
    """Given any, the log sizes at the levels with these log odds, which have a row for each distribution."""
    steps = np.diff(said.sizes)
    steps = np.column_stack([steps, np.minimum(steps[:, -1], STEEPEST_TAIL)])
    knot = (log_odds - KNOTS[0]).clip(0, len(KNOTS) - 1).astype(np.intp)
    start, slope = (np.take_along_axis(values, knot, axis=1) for values in (said.sizes, steps))
    return np.asarray(start + slope * (log_odds - KNOTS[knot]))


def _level(beyond: Floats, chance: Floats) -> Floats:
    """Given any, the log odds of the level that is passed with the chance `beyond`."""
    return np.asarray(-logit((beyond / chance).clip(1e-12, 1 - 1e-12)))


def _mapped(values: Floats, old: Floats, new: Floats) -> Floats:
    """Row by row, along the broken line through (1, 1), the falling points (`old`, `new`), and (0, 0)."""
    old, new = (np.pad(each, ((0, 0), (1, 1)), constant_values=((0, 0), (1, 0))) for each in (old, new))
    covered = (values[..., None] - old[:, None, 1:]) / np.maximum(-np.diff(old), 1e-300)[:, None]
    return np.asarray((covered.clip(0, 1) * -np.diff(new)[:, None]).sum(axis=-1))


def _through(said: Distributions, log_size: float, level: Floats) -> Distributions:
    excess, knots = log_sizes_at(said, level) - log_size, np.arange(len(KNOTS))
    lower = (level - KNOTS[0]).clip(0, len(KNOTS) - 2).astype(np.intp)
    sizes = said.sizes - excess * ((knots == lower) | (knots == lower + 1))
    # Below the lowest quantile a small tilt goes a long way, and leaves the rest as it was.
    tilted = said.sizes - excess / np.maximum(KNOTS[1] - level, 1) * (knots == 0)
    sizes = np.where((level < KNOTS[0]) & (tilted[:, :1] < tilted[:, 1:2]), tilted, sizes)
    low, high = (np.take_along_axis(sizes, knot, axis=1) for knot in (lower, lower + 1))
    return Distributions.of(said.chance, np.where(knots <= lower, np.minimum(sizes, low), np.maximum(sizes, high)))
