"""The coverage study: how often each kind of interval holds a known truth in simulation."""
