"""The swarm in Gazebo, through ros_gz_bridge: `pcadmm gazebo`."""

from launch import LaunchDescription
from launch.actions import SetLaunchConfiguration

from pcadmm_ros.ros.launching import describe


def generate_launch_description() -> LaunchDescription:
    swarm = describe(lambda arguments: ['gazebo'])
    # The command sets this for itself, but RViz needs it too.
    return LaunchDescription([SetLaunchConfiguration('use_sim_time', 'true'), *swarm.entities])
