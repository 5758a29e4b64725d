"""Many beds: in one process, or sharded over Ray."""
