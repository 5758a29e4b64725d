"""streammoped's sources, sinks and file readers: everything that touches a file, a socket or a clock."""
