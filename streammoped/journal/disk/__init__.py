"""The journal's files in a state folder. docs/reference/formats.md gives their format."""
