"""The first stage: it repairs and filters raw samples, cuts them into frames, and checks each channel's quality."""
