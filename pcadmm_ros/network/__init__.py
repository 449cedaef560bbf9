"""Graphs, the packet format, and the agent: packets and time in, packets out."""
