"""Which sensors are believed, and what is wrong with those that are not.

Navigation calls this integrity monitoring, or fault detection and exclusion. Here no robot sees
the others' readings, so each judges its own sensor, by votes that tell how well the others fit.
quorum.py puts the parts together, and docs/tracking.md explains the words.
"""
