"""Beds that run in other processes, a shard of them in each: workers on this machine, or actors on Ray."""
