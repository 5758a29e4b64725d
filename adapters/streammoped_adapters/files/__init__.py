"""Recordings on disk: ``recording.Recording`` reads them all."""
