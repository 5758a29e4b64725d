"""Runs beds in other processes. A shard is the group of beds in one worker process or Ray actor.

The ward's process has a ``BedPool``, whose ``ShardLauncher`` starts the other processes. It reaches each one through a
``ShardProcess``, and has a ``RemoteBed`` for each bed there. Each other process runs one ``Shard``.
"""
