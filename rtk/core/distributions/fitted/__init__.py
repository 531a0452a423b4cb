"""Fitted lives, which carry the joint uncertainty of their parameters."""
