"""Summaries, CSV files and pictures out."""
