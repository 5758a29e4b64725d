"""Arithmetic on several channels at once, for kernels. A lane never depends on its neighbours."""
