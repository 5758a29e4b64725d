"""Making series fit VCCP's tests, which take samples as independent and without ties."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from ..._arrays import Floats
from ..dependence import examine

_MOST_LAGS = 10
_FEW_TIES = 0.1


def innovations(x: Floats, seed: int) -> tuple[Floats, tuple[str, ...]]:
    """The series with their ties broken and their own past taken out, where they need that, and remarks on it."""
    remarks = []
    if min(len(np.unique(series)) for series in x.T) < (1 - _FEW_TIES) * len(x):
        order = np.random.default_rng(seed).permuted(np.arange(len(x))[:, None].repeat(x.shape[1], axis=1), axis=0)
        x = rankdata(x, "dense", axis=0) + order / len(x)
        remarks.append("the series have ties, which are broken at random")
    if examine(x).block > 1:
        scores = ndtri(rankdata(x, axis=0) / (len(x) + 1))
        x = np.column_stack([_residuals(series) for series in scores.T])
        remarks.append("the series depend on their past, so the copulas are those of their autoregressions' residuals")
    return x, tuple(f"{remark}; --null paper takes them as they are" for remark in remarks)


def _residuals(series: Floats) -> Floats:
    """The order is chosen by BIC. The first samples have less of a past to go by."""
    most = min(_MOST_LAGS, len(series) // 10)
    past = np.column_stack([np.r_[np.zeros(lag), series[:-lag]] for lag in range(1, most + 1)])
    fits = [
        series,
        *(series - past[:, :order] @ np.linalg.lstsq(past[:, :order], series)[0] for order in range(1, most + 1)),
    ]
    scores = [len(series) * np.log(one.var() + 1e-300) + order * np.log(len(series)) for order, one in enumerate(fits)]
    return fits[int(np.argmin(scores))]
