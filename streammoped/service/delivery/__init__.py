"""From events to the log and the sinks. Nothing here ever holds up detection."""
