"""What each 10 s of EEG comes to, for reading hours at a glance. docs/trends.md defines each measure."""
