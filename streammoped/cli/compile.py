"""The ``compile`` command: fills numba's cache by running the kernels once."""

import argparse
import time

import numpy as np

from .._jit import cache_failures
from ..api.segmenting import segment
from ..errors import InputError
from ..monitor import warm_up
from ..settings import PRESETS

DESCRIPTION = (
    "Compile the numerical code for this processor, so that the first run starts quickly. The result is cached in"
    " NUMBA_CACHE_DIR, or beside the package, or in the user's cache folder. Run this with the same environment and"
    " processor as the monitor, and again after an upgrade."
)
EXAMPLES = {
    "Compile once, after installing or upgrading": "streammoped compile",
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add nothing: this command has no options."""


def run(args: argparse.Namespace) -> int:
    began = time.monotonic()
    if not cache_failures:  # It holds the reasons why the cache cannot be written, and compiling can add to it.
        for preset in ("eeg", "sensors"):
            warm_up(PRESETS[preset]["detectors"])
        noise = np.random.default_rng(0).exponential(size=2000)
        for method in ("gpd-lrt", "gpd-kl"):
            segment(noise, method)
    if cache_failures:
        raise InputError(f"the result cannot be kept ({min(cache_failures)}); set NUMBA_CACHE_DIR to a writable folder")
    print(f"ready, after {time.monotonic() - began:.0f} s")
    return 0
