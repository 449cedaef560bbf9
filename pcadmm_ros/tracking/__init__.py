"""Target tracking as a time-varying cost, and the filters to judge it by."""
