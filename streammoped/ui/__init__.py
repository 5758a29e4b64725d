"""The live screen, and the report of a replay."""
