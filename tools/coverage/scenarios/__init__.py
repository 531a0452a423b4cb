"""The scenarios of the coverage study. Each module lists its own in `SCENARIOS`."""
