# Written by pcadmm with the recording beside it.
topology: links.txt
period: 0.1
process_noise: 0.1
target_height: 1.0
range_sd: 0.1
height: 0.3
range_topic: uwb/range
max_speed: 0.25
max_turn_rate: 1.0
sensor: range
sensor_range: 30.0
duration: 6.0
angle_unit: rad
robots:
  alpha:
    range_bias: 0.3
    start_pose:
    - 0.0
    - 0.0
    - 0.0
  bravo:
    range_bias: 0.25
    start_pose:
    - 4.0
    - 0.0
    - 1.57
  charlie:
    range_bias: 0.3
    pose_topic: amcl_pose
    pose_timeout: 600.0
  anchor:
    range_bias: 0.35
    fixed_pose:
    - 0.0
    - 5.0
    - 0.0
    height: 2.2
