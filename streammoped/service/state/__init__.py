"""A bed's state folder, which holds its event log, its checkpoint and its journal.

Every write takes one path. The bed hands data to its ``StateWriter``, which queues it and returns at once. A background
task then calls ``StateFolder`` on a thread, and retries if that fails. So a full or hung disk never delays detection.
"""
