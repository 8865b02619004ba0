"""Logistic stacking."""

import numpy as np
from scipy.special import softmax

from tocsin.combine.corrections import Footing, Recalibrated
from tocsin.combine.inputs import Floats
from tocsin.combine.logistic import fit_logistic
from tocsin.combine.odds import padded
from tocsin.combine.record import Record

# How far all the corrections together may be expected to move a forecast, in log odds.
_SPREADS = (0.15, 0.4, 1.0, 2.5)
# A spread whose evidence is this many nats below the best ends the search, since wider ones would be worse still.
_HOPELESS = 3.0
_MOST_DIRECTIONS = 600


def _directions(dissent: Floats) -> Floats | None:
    """Orthonormal directions that hold the dissent, if fewer will do than there are forecasters."""
    rows, voices = dissent.shape
    if voices <= min(1.5 * rows, _MOST_DIRECTIONS):
        return None
    if rows > _MOST_DIRECTIONS:
        from sklearn.utils.extmath import randomized_svd

        return np.asarray(randomized_svd(dissent, _MOST_DIRECTIONS, n_iter=1, random_state=0)[2].T)
    variances, axes = np.linalg.eigh(dissent @ dissent.T)
    kept = variances > 1e-9 * variances[-1]
    return np.asarray(dissent.T @ (axes[:, kept] / np.sqrt(variances[kept])))


class Stacking(Recalibrated):
    """Logistic regression on the forecasters' log odds, shrunk towards the recalibrated pool.

    Each forecaster's dissent from the pool has a coefficient with a Gaussian prior about 0. Fits under priors of
    several widths are averaged by their evidence, so nothing needs tuning and a thin record leaves the pool as it is.
    """

    def _correct(self, footing: Footing, record: Record) -> None:
        dissent, pooled = footing.dissent, footing.pooled
        size = np.linalg.norm(dissent) / np.sqrt(len(dissent))
        if size < 1e-9:
            return
        directions = _directions(dissent)
        if directions is not None:
            dissent = dissent @ directions
        design = np.vstack([footing.reading.pools.T, dissent.T]).T
        prior_mean = padded(pooled.prior_mean, design.shape[1])
        modes, evidence = [padded(pooled.mode, design.shape[1])], [pooled.log_evidence]
        for spread in _SPREADS:
            prior_sd = padded(pooled.prior_sd, design.shape[1], spread / size)
            fitted = fit_logistic(
                design, footing.outcomes, prior_mean, prior_sd, row_weight=footing.weights, start=modes[-1]
            )
            modes.append(fitted.mode)
            evidence.append(fitted.log_evidence)
            if evidence[-1] < max(evidence) - _HOPELESS:
                break
        self.pool_coefficients_, corrections = np.split(softmax(evidence) @ np.array(modes), [len(pooled.mode)])
        self.corrections_ = corrections if directions is None else directions @ corrections
