"""Removes ties and autocorrelation, since VCCP's tests assume independent samples without ties."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from ..._arrays import Floats
from ..dependence import examine

#: The highest order of autoregression that is tried.
_MAX_ORDER = 10
#: Ties are broken if more than this fraction of any series are repeated values.
_MAX_TIED_SHARE = 0.1


def innovations(x: Floats, seed: int) -> tuple[Floats, tuple[str, ...]]:
    """Return the series with ties broken and autocorrelation removed where needed, and remarks on what was done."""
    remarks = []
    if min(len(np.unique(series)) for series in x.T) < (1 - _MAX_TIED_SHARE) * len(x):
        order = np.random.default_rng(seed).permuted(np.arange(len(x))[:, None].repeat(x.shape[1], axis=1), axis=0)
        x = rankdata(x, "dense", axis=0) + order / len(x)
        remarks.append("the series have ties, which are broken at random")
    if examine(x).block > 1:
        scores = ndtri(rankdata(x, axis=0) / (len(x) + 1))
        x = np.column_stack([_residuals(series) for series in scores.T])
        remarks.append("the series depend on their past, so the copulas are those of their autoregressions' residuals")
    return x, tuple(f"{remark}; --null paper takes them as they are" for remark in remarks)


def _residuals(series: Floats) -> Floats:
    """Return the residuals of an autoregression whose order is chosen by BIC. Values before the start count as 0."""
    max_order = min(_MAX_ORDER, len(series) // 10)
    past = np.column_stack([np.r_[np.zeros(lag), series[:-lag]] for lag in range(1, max_order + 1)])
    fits = [
        series,
        *(series - past[:, :order] @ np.linalg.lstsq(past[:, :order], series)[0] for order in range(1, max_order + 1)),
    ]
    scores = [len(series) * np.log(fit.var() + 1e-300) + order * np.log(len(series)) for order, fit in enumerate(fits)]
    return fits[int(np.argmin(scores))]
