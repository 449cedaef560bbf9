"""Topics as text: from PlotJuggler, `rostopic echo -p` and `ros2 topic echo --csv`."""

from __future__ import annotations

import re
from dataclasses import replace

from pcadmm_ros.errors import InputError, note
from pcadmm_ros.files.recording.formats import true_paths
from pcadmm_ros.files.recording.header import Header
from pcadmm_ros.files.recording.layouts import Layout
from pcadmm_ros.files.recording.mapping import Part, Source
from pcadmm_ros.settings import Settings

FIELDS = {
    't': r'header/stamp(?:/secs?)?',
    'nanosec': r'header/stamp/(?:nanosec|nsecs?)',
    'frame': r'header/frame_id',
    'range': r'range',
    'max_range': r'max_range',
    **{axis: rf'(?:position|point|transform/translation)/{axis}' for axis in 'xyz'},
}
ROS_1_HEADER = ['time', 'field.header.seq', 'field.header.stamp', 'field.header.frame_id']
ROS_2_HEADER = ['header.stamp.sec', 'header.stamp.nanosec', 'header.frame_id']


def _fields(name: str, parts: str | int) -> list[str]:
    if isinstance(parts, int):
        return [f'{name}{index}' for index in range(parts)]
    return [f'{name}.{part}' for part in parts]


POSE = [*_fields('pose.position', 'xyz'), *_fields('pose.orientation', 'xyzw')]
RANGE = ['radiation_type', 'field_of_view', 'min_range', 'max_range', 'range']
TRANSFORM = [*_fields('transform.translation', 'xyz'), *_fields('transform.rotation', 'xyzw')]
MESSAGES = {  # The fields after the header. No two have as many.
    'PointStamped': _fields('point', 'xyz'),
    'Range': RANGE,
    'Range, with a variance': [*RANGE, 'variance'],
    'PoseStamped': POSE,
    'TransformStamped': ['child_frame_id', *TRANSFORM],
    'PoseWithCovarianceStamped': [*POSE, *_fields('covariance', 36)],
    'Odometry': ['child_frame_id', *POSE, *_fields('covariance', 36), *_fields('twist', 42)],
}


def name_ros_columns(header: Header) -> None:
    """Name the columns of a bare echo by the message that they fit, and mark ROS 1's times."""
    if not any(header.cells) and (kind := _bare_echo(header)):
        note(f'{header.path} has no header, and is read as the echo of a {kind}')
    cells = [cell.lower() for cell in header.cells]
    if cells[0] == 'time' and all(cell.startswith('field') for cell in cells[1:]):
        times = (p for p, cell in enumerate(cells) if not p or cell.endswith('.stamp'))
        header.units.update(dict.fromkeys(times, 'ns'))


def ros_parts(header: Header, layout: Layout, named: Part) -> list[Part]:
    topics = _topics(header)
    for topic, fields in topics.items():
        unset = 't' in fields and _stamped_zero(header, fields)
        if 't' in named and (unset or 't' not in fields):
            fields.pop('nanosec', None)
            fields['t'] = named['t']
            if unset:
                note(f'{header.path}: {topic} is stamped 0, so the time of arrival is used')
    if layout.what == 'recording':
        return _readings(topics, header, layout.settings)
    paths = {
        topic: _renamed(fields, x='x', y='y', z='z')
        for topic, fields in topics.items()
        if {'x', 'y'} <= set(fields)
    }
    return true_paths(header, layout, paths)


def _stamped_zero(header: Header, fields: Part) -> bool:
    stamps = [header.values(fields[name].place or 0) for name in ('t', 'nanosec') if name in fields]
    return len(stamps[0]) > 1 and not any(values.any() for values in stamps)


def _bare_echo(header: Header) -> str:
    # An index before ROS 2's header makes it as long as ROS 1's, whose first column is no counter.
    indexed = len(first := header.values(0)) > 1 and (first[1:] - first[:-1] == 1).all()
    longer = (['index', *ROS_2_HEADER], '') if indexed else (ROS_1_HEADER, 'field.')
    for start, prefix in ((ROS_2_HEADER, ''), longer):
        frame = len(start) - 1
        for kind, fields in MESSAGES.items():
            if len(start) + len(fields) != len(header.cells) or len(header.values(frame)):
                continue
            whole = all(cell.isdecimal() for row in header.rows for cell in row[:frame])
            if (
                whole
                and (prefix or (header.values(frame - 1) < 1e9).all())
                and _fits(header, fields)
            ):
                header.cells = [*start, *(prefix + name for name in fields)]
                return kind
    return ''


def _fits(header: Header, fields: list[str]) -> bool:
    first = len(header.cells) - len(fields)
    if fields[0] == 'radiation_type':
        return bool((header.values(first) < 256).all() and (header.values(first) % 1 == 0).all())
    return (fields[0] == 'child_frame_id') != bool(len(header.values(first)))


def _topics(header: Header) -> dict[str, Part]:
    topics: dict[str, Part] = {}
    for name, pattern in FIELDS.items():
        for place, cell in enumerate(header.cells):
            path = '/' + cell.replace('.', '/').lstrip('/')
            plain = cell.lower() == name and '' not in topics  # Ours, and no message's.
            if not plain and (match := re.fullmatch(f'(.*)/{pattern}', path, re.I)):
                topic = match[1]
                for _ in range(2 * (name in 'xyz')):  # A topic may be called pose as well.
                    topic = topic if topic in topics else re.sub('(?i)/pose$', '', topic)
                topics.setdefault(topic, {}).setdefault(name, Source(place))
    return topics


def _readings(topics: dict[str, Part], header: Header, settings: Settings) -> list[Part]:
    parts = []
    for topic, fields in topics.items():
        if 'range' in fields:
            robot = _robot_of(topic, 'range_topic', settings) or topic.rpartition('/')[2]
            # The echo of a topic does not say which one it is.
            sensor = fields.get('frame', Source(value=robot))
            part = _renamed(fields, range='range', max_range='max_range')
            parts.append({**part, 'robot': sensor if len(topics) == 1 else Source(value=robot)})
        elif robot := _robot_of(topic, 'position_topic', settings):
            part = _renamed(fields, x='target_x', y='target_y', z='target_z')
            parts.append({**part, 'robot': Source(value=robot)})
    measuring = {part['robot'].value for part in parts}
    for topic, fields in topics.items():
        robot = _robot_of(topic, 'pose_topic', settings)
        own = settings.for_robot(robot)
        if robot in measuring and 'x' in fields and not own.fixed_pose:
            if own.start_pose or own.sensor_offset:
                raise InputError(
                    f'{header.path}: start_pose and sensor_offset of {robot} do not apply to a '
                    'CSV file; track the bag that it was exported from'
                )
            part = _renamed(fields, x='robot_x', y='robot_y')
            if settings.dimensions == 3 and 'z' in fields:
                part['robot_z'] = replace(fields['z'], offset=own.height)
            parts.append({**part, 'robot': Source(value=robot)})
    return parts


def _renamed(fields: Part, **names: str) -> Part:
    names |= {'t': 't', 'nanosec': 'nanosec'}
    return {names[name]: source for name, source in fields.items() if name in names}


def _robot_of(topic: str, setting: str, settings: Settings) -> str:
    """Return the robot that would subscribe to `topic` by that setting, or ''."""
    for robot in settings.own:
        name = getattr(settings.for_robot(robot), setting).lower()
        if topic.lower() == name or topic.lower().endswith(f'/{robot.lower()}/{name}'):
            return robot
    match = re.fullmatch(f'.*/([^/]+)/{re.escape(getattr(settings, setting))}', topic, re.I)
    return match[1] if match else ''
