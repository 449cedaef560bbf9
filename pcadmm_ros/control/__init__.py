"""Driving by the estimate."""
