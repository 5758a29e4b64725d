"""Sources and sinks of streammoped: everything that touches a file, a socket or a clock."""
