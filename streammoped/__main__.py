"""Runs the command line as ``python -m streammoped``."""

from .cli import main

raise SystemExit(main())
