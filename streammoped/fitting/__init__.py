"""Fitting the scorer: recordings are cut into clips, the clips are varied, and two networks learn from their steps."""
