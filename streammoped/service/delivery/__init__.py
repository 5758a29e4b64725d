"""Delivery of events to sinks. Nothing here ever holds up detection."""
