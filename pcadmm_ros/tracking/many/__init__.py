"""Many targets, whose detections carry no identity."""
