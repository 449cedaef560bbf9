"""Configs and recordings in; estimates, summaries and pictures out."""
