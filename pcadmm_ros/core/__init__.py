"""The mathematics: costs, the round, prediction, bounds and baselines."""
