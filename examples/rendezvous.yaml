problem: rendezvous.py:Rendezvous
topology: ring
robots:
  robot_0:
    cost_args: {weight: 2}  # This one is slow, so the meeting place moves toward it.
  robot_1:
  robot_2:
  robot_3:
    cost_args: {fence: 4}  # This one has little charge, so it stays within 4 m.
  robot_4:
  robot_5:
