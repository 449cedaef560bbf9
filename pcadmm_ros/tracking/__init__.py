"""Target tracking as a time-varying cost."""
