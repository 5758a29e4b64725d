"""A bed's state folder, which holds its event log, its checkpoint and its journal.

All writes go through the bed's ``StateWriter``, which queues the data and returns at once. Background tasks then do the
blocking work on threads, and retry if it fails. So a full or hung disk never delays detection.

    event log, checkpoint:   Bed -> StateWriter -> StateFolder
    journal:                 Bed -> LiveJournal -> StateWriter's JournalWriter -> JournalFolder

Events are stored twice. The event log has them in the order of delivery, so that the sinks can catch up after a
restart. The journal has their positions beside the signal, for review and export.
"""
