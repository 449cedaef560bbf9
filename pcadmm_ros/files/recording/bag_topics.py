"""Which robots a bag holds, and on which topics their inputs are."""

from __future__ import annotations

from collections import Counter

from pcadmm_ros.errors import InputError
from pcadmm_ros.files.config.parameter_file import robot_in
from pcadmm_ros.files.config.roster import check_spelling, fleet_of, stated_names
from pcadmm_ros.files.config.topology import listed_robots
from pcadmm_ros.files.recording.bag import Bag
from pcadmm_ros.files.recording.bag_frames import TF
from pcadmm_ros.messages.inputs import TOPIC_TYPES
from pcadmm_ros.settings import Settings

READINGS = [name for name in TOPIC_TYPES if name != 'pose']
READING_TYPES = [kind for name in READINGS for kind in TOPIC_TYPES[name]]


def find_inputs(
    bag: Bag, settings: Settings, truth: str | None, left_out: Counter[str]
) -> dict[str, dict[str, str]]:
    """Return each robot's topics by input, in the order of the fleet."""
    linked, stated = listed_robots(settings), stated_names(settings)
    homes = namespaces_of(bag, settings, truth)
    found = set(homes)
    found |= {robot for robot, own in settings.own.items() if any('_topic' in key for key in own)}
    if stated:  # The list chooses among the robots of a bag.
        check_spelling(stated, found, 'the settings', bag.path)
        found &= set(stated)
    inputs = {
        robot: _inputs_of(robot, homes.get(robot, robot), bag, settings, left_out)
        for robot in fleet_of(found, linked, settings, bag.path)
    }
    for name, kinds in TOPIC_TYPES.items():
        unused = not any(name in topics for topics in inputs.values())
        if inputs and unused and f'{name}_topic' in settings.given and name != 'pose':
            first = next(iter(inputs))
            bag.require(
                _topic(first, homes.get(first, first), name, settings), kinds, f'{name}_topic'
            )
    if not any(set(topics) - {'pose'} for topics in inputs.values()):
        looked_at = ', '.join(_topic('NAME', 'NAME', name, settings) for name in READINGS)
        raise InputError(
            f'{bag.path} has no readings on {looked_at}; in a config file, give each of the '
            f'robots its pose_topic and its range_topic or the like. {bag.listing(READING_TYPES)}'
        )
    return inputs


def namespaces_of(bag: Bag, settings: Settings, truth: str | None) -> dict[str, str]:
    """Return each robot's namespace. One that holds a name from the settings is that robot's."""
    named = {*stated_names(settings), *settings.own, *listed_robots(settings)}
    found = _namespaces(bag, settings, truth)
    homes: dict[str, str] = {}
    for home in sorted(found):
        robot = home if home in named else robot_in(home.split('/'), named - found) or home
        if robot in homes:
            raise InputError(
                f'{bag.path} has a robot {robot} under both /{homes[robot]} and /{home}; '
                f'name the one that you mean in full, as {home}'
            )
        homes[robot] = home
    return homes


def frame_topics(bag: Bag, robot: str) -> tuple[str, ...]:
    """A robot with TF in its namespace, as Nav2 has it, may use the same frame names as others."""
    for prefix in (f'/{robot}', ''):
        names = (f'{prefix}/tf', f'{prefix}/tf_static')
        if found := [n for n in names if n in bag.topics and bag.topics[n].kind == TF]:
            return tuple(found)
    return ()


def _topic(robot: str, home: str, name: str, settings: Settings) -> str:
    key = f'{name}_topic'
    topic = settings.own.get(robot, {}).get(key, getattr(settings, key))
    return topic if topic.startswith('/') else f'/{home}/{topic}'


def _namespaces(bag: Bag, settings: Settings, truth: str | None) -> set[str]:
    def having(name: str) -> set[str]:
        ending = '/' + getattr(settings, f'{name}_topic')
        topics = [topic for topic in bag.of_kind(TOPIC_TYPES[name]) if topic != truth]
        return {topic[1 : -len(ending)] for topic in topics if topic.endswith(ending)} - {''}

    measuring = {robot for name in READINGS for robot in having(name)}
    # One with a pose alone is a robot if it sits beside those that measure, not below them.
    parents = {robot.rpartition('/')[0] for robot in measuring}
    beside = {robot for robot in having('pose') if robot.rpartition('/')[0] in parents}
    return measuring | {robot for robot in beside if robot.rpartition('/')[2] != 'target'}


def _inputs_of(
    robot: str, home: str, bag: Bag, settings: Settings, left_out: Counter[str]
) -> dict[str, str]:
    own = settings.own.get(robot, {})
    topics: dict[str, str] = {}
    fixed = own.get('fixed_pose', settings.fixed_pose)
    for name in READINGS if fixed else (*READINGS, 'pose'):
        topic, kinds = _topic(robot, home, name, settings), TOPIC_TYPES[name]
        needed = name == 'pose' and set(topics) - {'position'}
        if needed or f'{name}_topic' in own:
            bag.require(topic, kinds, f'{name}_topic of {robot}')
        if topic in bag.topics and bag.topics[topic].kind in kinds:
            topics[name] = topic
        elif topic in bag.topics:
            left_out[f'{name}: {topic} is not a {kinds[0]}'] += bag.topics[topic].messages
    if not topics and not fixed:
        left_out[f'robot {robot} has no topic in the bag, so it only relays'] += 1
    return topics
