import numpy as np
from scipy.special import expit

from tocsin.forecasters.perceptron import WEIGHT_DECAY, Weights, forward, gradient, train


def test_the_gradient_is_that_of_the_loss_over_known_outcomes():
    random = np.random.default_rng(0)
    inputs, direct = random.normal(size=(20, 3)), random.normal(size=(20, 2))
    outcomes = random.choice([0, 1, np.nan], size=(20, 2))
    weights = Weights(*(random.normal(size=shape) for shape in [(3, 4), 4, (4, 2), (2, 2)]))

    def loss():
        log_odds = forward(weights, inputs, direct)[1]
        decay = WEIGHT_DECAY / 2 * ((weights.hidden**2).sum() + (weights.output**2).sum())
        return np.nansum(np.logaddexp(0, log_odds) - outcomes * log_odds) / len(inputs) + decay

    for part, slopes in zip(weights, gradient(weights, inputs, direct, outcomes), strict=True):
        for place in np.ndindex(part.shape):
            before = loss()
            part[place] += 1e-7
            assert abs((loss() - before) / 1e-7 - slopes[place]) < 1e-5


def test_it_learns_a_pattern_that_no_straight_line_fits_from_the_rows_that_weigh():
    random = np.random.default_rng(0)
    inputs, direct = random.normal(0, 2, size=(2000, 2)), np.ones((2000, 1))
    truth = inputs[:, 0] * inputs[:, 1] > 0
    weighs = np.arange(2000) < 800
    outcomes = np.where(weighs, truth, ~truth).astype(float)[:, None]
    weights = train(inputs, direct, outcomes, weighs.astype(float), np.zeros((1, 1)), seed=0)
    assert ((expit(forward(weights, inputs, direct)[1][:, 0]) > 0.5) == truth).mean() > 0.9
