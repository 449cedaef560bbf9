"""A swarm of real nodes with simulated sensors: `pcadmm swarm`."""

from launch import LaunchDescription

from pcadmm_ros.ros.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe(lambda arguments: ['swarm'])
