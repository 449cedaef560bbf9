"""Which robot a node is, where its neighbors are, and the parameters that it is given."""

import pytest

from pcadmm_ros.errors import InputError
from pcadmm_ros.files.config import load_settings
from pcadmm_ros.ros.arguments import RosArguments


def parse(words):
    return RosArguments.parse(['--ros-args', *words.split(' ')])


@pytest.mark.parametrize(
    ('words', 'namespace', 'neighbor'),
    [
        ('-r __ns:=/a', '/a', '/b/xz'),
        ('-r __ns:=/site/b/a -r __ns:=/c', '/site/b/a', '/site/b/b/xz'),
        ('-r pcadmm:__ns:=/site/a/tracking', '/site/a/tracking', '/site/b/tracking/xz'),
        ('-r __node:=a', '/a', '/b/xz'),
        ('-r __node:=a -r __ns:=/turtle_1', '/turtle_1', '/b/xz'),
    ],
)
def test_a_node_finds_its_robot_and_its_neighbors(words, namespace, neighbor):
    ros = parse(words)
    assert ros.robot(['a', 'b']) == 'a'
    assert (ros.place('a').namespace('a'), ros.place('a').packet_topic('b')) == (
        namespace,
        neighbor,
    )


@pytest.mark.parametrize(
    ('words', 'said'),
    [
        ('-r __ns:=/alhpa', 'did you mean alpha'),
        ('-r x:=y', 'which robot'),
        ('-r __ns:=a', 'slash'),
    ],
)
def test_a_node_that_is_no_robot_says_what_to_do(words, said):
    with pytest.raises(InputError, match=said):
        parse(words).robot(['alpha', 'bravo'])


def test_parameters_are_read_as_ros_writes_them_and_only_slips_are_refused(capsys):
    ros = parse("-p frame:='7' -p pcadmm:period:=0.5\n...\n -p robots:=('a',) -p autostart:=True")
    settings = load_settings(None, {}, ros.parameters)
    assert (settings.frame, settings.period, settings.robots) == ('7', 0.5, ('a',))
    assert 'autostart' in capsys.readouterr().err
    with pytest.raises(InputError, match='did you mean period'):
        load_settings(None, {}, parse('-p perod:=1').parameters)
