"""One robot of a fleet, fed by real topics: `pcadmm robot NAME`."""

from launch import LaunchDescription

from pcadmm_ros.ros.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe(
        lambda arguments: ['robot', arguments['name']], name='Which robot of the config this is'
    )
