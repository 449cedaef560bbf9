"""Config files: plain YAML and ROS parameter files, as people write them."""

import contextlib
import textwrap

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pcadmm_ros.errors import InputError
from pcadmm_ros.files.config import load_settings
from pcadmm_ros.settings import SPECS, Settings

PLAIN = 'period: 0.2\nrobots:\n  zoë:\n    range_sd: 0.1\n  b:\n'


@pytest.fixture
def load(tmp_path):
    def load(text, **overrides):
        data = text if isinstance(text, bytes) else textwrap.dedent(text).encode()
        (tmp_path / 'c.yaml').write_bytes(data)
        return load_settings(tmp_path / 'c.yaml', overrides)

    return load


@pytest.mark.parametrize(
    'data',
    [
        *(PLAIN.encode(code) for code in ('utf-8', 'utf-8-sig', 'utf-16', 'utf-16-be', 'utf-32')),
        PLAIN.replace('\n', '\r\n').encode(),
        PLAIN.replace('  ', '\t').replace(': ', ':\t').encode(),
        PLAIN.replace(' ', '\xa0').encode(),
        '# Größe\n'.encode('cp1252') + PLAIN.encode(),
        f'---\n{PLAIN}---\n'.encode(),
    ],
)
def test_any_editor_gives_the_same_settings(load, data):
    roster = {'zoë': {'range_sd': 0.1}, 'b': {}}
    assert load(data) == Settings().updated({'period': 0.2, 'robots': roster})


@pytest.mark.parametrize('text', ['', '# nothing\n', '---\n', '/**:\n  ros__parameters:\n'])
def test_a_file_without_settings_gives_the_defaults(load, text):
    assert load(text) == Settings()


def test_values_are_read_as_meant(load):
    read = load("""
        epsilon: 1e-3
        follow: no
        frame: on
        target_start: []
        duration: ~
        robots: [no, 007, 1_0, null, 1.50]
        cost_args: {gain: 1e-3, count: 2, word: no, text: '1', flags: [true, null]}
    """)
    assert (read.epsilon, read.follow, read.frame, read.duration) == (1e-3, False, 'on', None)
    assert read.robots == ('no', '007', '1_0', 'null', '1.50')
    arguments = {'gain': 1e-3, 'count': 2, 'word': 'no', 'text': '1', 'flags': [True, None]}
    assert read.cost_args == arguments


def test_aliases_and_merge_keys(load):
    read = load('robots:\n  a: &uwb {range_sd: 0.1, height: 1}\n  b: {<<: *uwb, height: 2}\n')
    assert (read.each('range_sd'), read.each('height')) == ([0.1, 0.1], [1, 2])


def test_the_command_line_wins(load):
    assert load(PLAIN, range_sd='0.5').each('range_sd') == [0.5, 0.5]
    assert load(PLAIN, **{'robots.b.range_sd': '0.5'}).each('range_sd') == [0.1, 0.5]
    assert load(PLAIN, robots='[zoë, c]').each('range_sd') == [0.1, 0.3]
    assert load('topology: gone.txt', topology='Ring').topology == 'ring'
    assert load('prediction_rounds: 0\ncorrection_rounds: 0', correction_rounds='1').rounds == 1


@pytest.mark.parametrize(
    'own',
    [
        '/b/pcadmm: {ros__parameters: {range_sd: 0.5}}',
        '/b/**: {ros__parameters: {range_sd: 0.5}}',
        '/**/b/pcadmm: {ros__parameters: {range_sd: 0.5}}',
        'b: {pcadmm: {ros__parameters: {range_sd: 0.5}}}',
        '/site: {b: {pcadmm: {ros__parameters: {range_sd: 0.5}}}}',
        '/*/pcadmm: {ros__parameters: {robots.b.range_sd: 0.5}}',
    ],
)
@pytest.mark.parametrize('everyone', ['/**', '/**/pcadmm', '/site/**'])
def test_a_robots_section_wins_wherever_it_stands(load, own, everyone):
    shared = f'{everyone}: {{ros__parameters: {{robots: [a, b], range_sd: 0.2}}}}'
    other = '/b/amcl: {ros__parameters: {max_particles: 5}}'
    for lines in ([own, other, shared], [shared, other, own]):
        assert load('\n'.join(lines)).each('range_sd') == [0.2, 0.5]


def test_the_dump_of_one_node(load):
    read = load("""
        /b/pcadmm:
          ros__parameters:
            robots: [a, b]
            period: 0.5
            height: 1.0
            cost_args.gain: 2
            start_type_description_service: true
    """)
    assert (read.period, read.each('height')) == (0.5, [0, 1])
    assert read.for_robot('b').cost_args == {'gain': 2}


def test_own_settings_imply_the_fleet_without_stating_it(load):
    read = load('robots.tb10.height: 1\nrobots.tb2.height: 2')
    assert (read.robots, read.given) == (('tb2', 'tb10'), frozenset())
    assert len(load('robots.robot_3.height: 1').robots) == 25


def test_paths_are_relative_to_the_file(load, tmp_path):
    (tmp_path / 'links.txt').write_text('r10 r2\nr2 r1\n')
    (tmp_path / 'mine.py').touch()
    read = load('topology: links.txt\nproblem: mine:Chase')
    assert (read.topology, read.problem) == (f'{tmp_path}/links.txt', f'{tmp_path}/mine.py:Chase')
    assert read.robots == ('r1', 'r2', 'r10')
    assert 'robots' not in read.given
    assert load('problem: sub/x.py:Chase').problem == f'{tmp_path}/sub/x.py:Chase'
    assert load('problem: installed.module:Chase').problem == 'installed.module:Chase'


BOMB = 'a0: &a0 [x]\n' + ''.join(f'a{n + 1}: &a{n + 1} [{f"*a{n}," * 9}]\n' for n in range(12))


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('seed: 1\nperoid: 1', 'c.yaml, line 2: .*did you mean period'),
        ('seed: 1\nperiod: 0', 'line 2: period must be a number from'),
        ('period: 1\nseed: 1\nperiod: 2', 'line 3: period is also set on line 1'),
        ('robots:\n  a:\n    period: 1', 'line 3: robot a: period is one value'),
        ('robots: [tb1]\nrobots.tb_1.height: 1', 'line 2: tb_1 is not .* did you mean tb1'),
        ('seed: 1\ntopology: rign', 'line 2: .*did you mean ring'),
        ('period:0.1', 'line 1: .*space after the colon'),
        ('robots: [a, b\nseed: 1', 'line 2: not valid YAML'),
        ('seed: 1\n---\nseed: 2', 'line 3: a second YAML document'),
        ('seed: 1\nframe: \x07', 'line 2: a control character'),
        ('robots: [zoë]'.encode('cp1252'), 'line 1: .*not UTF-8'),
        ('/**:\n  ros_parameters:\n    seed: 1', 'line 2: .*two underscores'),
        ('/**:\n  seed: 1', 'line 2: .*outside ros__parameters'),
        ('/amcl: {ros__parameters: {x: 1}}', 'no section is for this node'),
        ('/robot_1: {ros__parameters: {range_sd: 1}}', 'is /NAME/pcadmm'),
        ('a: &a [*a]', 'refers to itself'),
        pytest.param(BOMB, 'aliases', id='bomb'),
        pytest.param('[' * 100_000, 'line 1: .*nest', id='deep'),
        pytest.param('#' * (4 * 2**20 + 1), 'over the limit of 4 MB', id='huge'),
    ],
)
def test_refusals_name_the_place_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_a_missing_file_gets_the_nearest_name(tmp_path):
    (tmp_path / 'fleet.yaml').touch()
    with pytest.raises(InputError, match=r'did you mean .*fleet\.yaml'):
        load_settings(tmp_path / 'fleet.yml', {})


PIECES = [
    *(f'{name}: ' for name in SPECS),
    *['/**: ', 'ros__parameters: ', '/a/pcadmm: ', 'robots.a.height: ', 'cost_args.k: ', '<<: '],
    *['\n', '\n  ', '\n    ', '- ', '[', ']', '{', '}', ',', '&a ', '*a', '~', '1', 'a', '"', '? '],
    *['~x.py:A', '!!set ', 'x' * 300 + ':A'],
]


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.lists(st.sampled_from(PIECES[-27:]) | st.sampled_from(PIECES), max_size=10))
def test_any_text_gives_settings_or_a_message(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / 'any.yaml'
    path.write_text(''.join(pieces))
    with contextlib.suppress(InputError):
        load_settings(path, {})


@pytest.mark.parametrize('name', ['topology', 'problem'])
@pytest.mark.parametrize('value', ['~nobody-here/x.py:A', 'x' * 5000 + ':A', '.', ':'])
def test_odd_paths_never_crash(name, value):
    with contextlib.suppress(InputError):
        load_settings(None, {name: value})
