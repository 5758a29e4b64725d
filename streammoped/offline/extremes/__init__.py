"""Six methods for change points in extremes (Dupuis, Sun and Wang). Section numbers refer to their paper.

They take a *panel*: data shaped (time, series), whose series are pooled and share their change points.
"""

from .counts import segment_bernoulli, segment_multinomial
from .halving import segment_gpd_lrt, segment_kim_lee
from .quantiles import segment_multi_quantile, segment_quantile

__all__ = [
    "segment_bernoulli",
    "segment_gpd_lrt",
    "segment_kim_lee",
    "segment_multi_quantile",
    "segment_multinomial",
    "segment_quantile",
]
