"""One robot of a fleet, fed by real topics: `pcadmm robot NAME`."""

from launch import LaunchDescription

from pcadmm_ros.ros.launching import CommandLaunch


def generate_launch_description() -> LaunchDescription:
    return CommandLaunch('robot', shown=['follow', 'use_sim_time', 'rviz'])
