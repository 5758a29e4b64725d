"""What the monitor is told about sensors in general: machines, plant and the environment."""
