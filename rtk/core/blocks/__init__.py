"""Reliability block diagrams and repairable plants, solved exactly or by simulation."""
