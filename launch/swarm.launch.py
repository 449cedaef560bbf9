"""A swarm of real nodes with simulated sensors: `pcadmm swarm`."""

from launch import LaunchDescription

from pcadmm_ros.ros.launching import CommandLaunch


def generate_launch_description() -> LaunchDescription:
    return CommandLaunch(
        'swarm', shown=['robots', 'topology', 'follow', 'duration', 'rviz', 'view']
    )
