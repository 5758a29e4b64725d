"""Fitting the scorer: recordings are cut into clips, the clips are varied, and networks and trees learn from their
steps. The alarm levels are then chosen on people who were left out of the fit."""
