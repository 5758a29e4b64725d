"""Helpers that tests share."""

import os

import pytest


def missing(reason):
    """Skip for want of a tool, except in CI, where every tool must be there."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
