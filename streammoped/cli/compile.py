import argparse
import time

import numpy as np

from .._jit import unkept
from ..errors import InputError
from ..monitor import warm_up
from ..offline import segment
from ..settings import PRESETS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The result is kept in NUMBA_CACHE_DIR, or beside the package, or in the user's cache. Run this with the"
        " environment and on the processor that the monitor will have, and again after an upgrade."
    )


def run(args: argparse.Namespace) -> int:
    began = time.monotonic()
    if not unkept:
        for preset in ("eeg", "sensors"):
            warm_up(PRESETS[preset]["detectors"])
        noise = np.random.default_rng(0).exponential(size=2000)
        for method in ("gpd-lrt", "gpd-kl"):
            segment(noise, method)
    if unkept:
        raise InputError(f"the result cannot be kept ({min(unkept)}); set NUMBA_CACHE_DIR to a writable folder")
    print(f"ready, after {time.monotonic() - began:.0f} s")
    return 0
