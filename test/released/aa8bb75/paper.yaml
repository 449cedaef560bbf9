# The paper's experiment with its published values, for `simulate`, `swarm` and `tune`.
# They track poorly: docs/paper.md has the figures, and the defaults are values that work.
problem: paper
robots: 25
topology: geometric
prediction_rounds: 5
correction_rounds: 5
rho: 10600.0
epsilon: 0.001
relaxation: 1.0
dual_prediction: false
frequency: printed

# The paper gives neither of these.
period: 0.1
radius: 7.0
