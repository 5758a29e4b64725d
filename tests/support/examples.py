"""The plugin examples of the manual, installed as a user would install them."""

import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "guides" / "plugins.md"


def install_example(heading, folder, edit=lambda text: text):
    """Write the files under ``heading`` into a project, and install it. Returns the folder for PYTHONPATH."""
    section = PAGE.read_text().partition(f"## {heading}\n")[2].partition("\n## ")[0]
    project, site = folder / "example", folder / "site"
    project.mkdir()
    for name, text in re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", section, re.S):
        (project / name).write_text(edit(text))
    install = "install --no-deps --no-build-isolation --no-index --target"
    subprocess.run([sys.executable, "-m", "pip", *install.split(), site, project], check=True, capture_output=True)
    return site
