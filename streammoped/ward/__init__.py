"""Many beds: in this process, in workers, or on Ray."""
