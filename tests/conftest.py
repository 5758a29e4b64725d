import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are not part of the project."""
    folder = Path(os.environ.get("STREAMMOPED_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent: set STREAMMOPED_DATA to their folder")
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command in this process, and return its status and output."""
    from streammoped.cli import main

    def run(*words):
        status = main([str(word) for word in words])
        return subprocess.CompletedProcess([sys.executable, *words], status, *capsys.readouterr())

    return run
