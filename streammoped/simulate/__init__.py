"""Synthetic data with known ground truth: the simulations of the five papers, and EEG."""
