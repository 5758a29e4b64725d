"""The journal in a state folder. docs/recording.md gives the format."""
