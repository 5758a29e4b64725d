"""Runs beds in other processes. A shard is the group of beds in one worker process or Ray actor."""
