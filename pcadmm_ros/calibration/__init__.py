"""Fits sensors and the motion model to a recording, on one computer and with no truth."""
