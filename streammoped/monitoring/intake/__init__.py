"""The first stage: from raw samples to frames of the working signal, each with its quality."""
