"""Target tracking as a time-varying cost, the filters to judge it by, and following."""
