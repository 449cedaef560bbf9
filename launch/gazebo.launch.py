"""The swarm in Gazebo, through ros_gz_bridge: `pcadmm gazebo`."""

from launch import LaunchDescription

from pcadmm_ros.ros.launching import CommandLaunch


def generate_launch_description() -> LaunchDescription:
    return CommandLaunch('gazebo', shown=['robots', 'follow', 'duration', 'gui', 'rviz', 'view'])
