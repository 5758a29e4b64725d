"""The second stage: it collects a baseline, computes the detectors' thresholds, and stores them as a calibration."""
