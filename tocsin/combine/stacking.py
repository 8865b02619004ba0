"""Logistic stacking."""

import numpy as np

from tocsin.combine.corrections import POOL_PRIOR_MEAN, POOL_PRIOR_SD, CorrectedPool
from tocsin.combine.inputs import Floats
from tocsin.combine.logistic import Posterior, fit_logistic

_SPREADS = (0.15, 0.4, 1.0, 2.5)


class Stacking(CorrectedPool):
    """Logistic stacking, shrunk towards the pool as far as the evidence allows."""

    def _correct(self, design: Floats, outcomes: Floats, pooled: Posterior, row_weight: float) -> Floats:
        forecasters = design.shape[1] - 2
        start = np.concatenate([pooled.mode, np.zeros(forecasters)])
        dissent = np.sqrt(np.einsum("ij,ij->", design[:, 2:], design[:, 2:]) / max(len(design), 1))
        if dissent < 1e-9:
            return start
        prior_mean = np.concatenate([POOL_PRIOR_MEAN, np.zeros(forecasters)])
        modes, evidence = [start], [pooled.log_evidence]
        for spread in _SPREADS:
            prior_sd = np.concatenate([POOL_PRIOR_SD, np.full(forecasters, spread / dissent)])
            fitted = fit_logistic(design, outcomes, prior_mean, prior_sd, row_weight=row_weight, start=modes[-1])
            modes.append(fitted.mode)
            evidence.append(fitted.log_evidence)
            if evidence[-1] < max(evidence) - 3:
                break
        weights = np.exp(np.array(evidence) - max(evidence))
        return np.asarray(weights @ np.array(modes) / weights.sum())
