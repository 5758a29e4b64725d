"""The second stage: from a baseline to margins and thresholds, and the file that keeps them."""
