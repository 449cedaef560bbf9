"""Worlds, faulty links, the in-memory swarm and the batched engine."""
