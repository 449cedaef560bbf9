"""The topics that ros_gz_bridge carries between Gazebo and ROS."""

from __future__ import annotations

from pcadmm_ros.messages import cdr
from pcadmm_ros.ros.gazebo.sdf import gazebo_topic, target_models
from pcadmm_ros.ros.node.driver import command_type
from pcadmm_ros.settings import Settings


def pose_topic(model: str) -> str:
    return f'{model}/ground_truth'


def command_topic(model: str) -> str:
    return f'{model}/cmd_vel'


def bridge_config(settings: Settings, namespace: str = '') -> list[dict[str, str]]:
    """Return the entries of the bridge's `config_file`."""
    entries = [_entry('/clock', 'rosgraph_msgs/msg/Clock', '/clock', 'Clock', 'GZ_TO_ROS')]
    for model in (*settings.robots, *target_models(settings)):
        odometry, command = gazebo_topic(model, 'odometry'), gazebo_topic(model, 'cmd_vel')
        kind = command_type(settings.for_robot(model))
        entries += [
            _entry(
                f'{namespace}/{pose_topic(model)}', cdr.ODOMETRY, odometry, 'Odometry', 'GZ_TO_ROS'
            ),
            _entry(f'{namespace}/{command_topic(model)}', kind, command, 'Twist', 'ROS_TO_GZ'),
        ]
    return entries


def _entry(topic: str, kind: str, gz_topic: str, gz_kind: str, direction: str) -> dict[str, str]:
    return {
        'ros_topic_name': topic,
        'ros_type_name': kind,
        'gz_topic_name': gz_topic,
        'gz_type_name': f'gz.msgs.{gz_kind}',
        'direction': direction,
    }
