"""Delimited text, as people and amplifiers save it."""
