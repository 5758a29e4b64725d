"""Recordings on disk: ``recording.RecordingFile`` reads them all."""
