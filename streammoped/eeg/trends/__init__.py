"""Quantitative EEG trends: values for each channel and each 10 s epoch, for reading hours of EEG at a glance.

``definitions.py`` declares every trend. docs/guides/trends.md explains them to users.
"""
