"""``read``, ``replay`` and ``segment``: work on whole recordings, for Python programs and for the commands alike."""
