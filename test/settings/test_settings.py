from pathlib import Path

import pytest
from fleets import settings_of
from hypothesis import given, settings
from hypothesis import strategies as st

from pcadmm_ros.errors import InputError
from pcadmm_ros.settings import SPECS, Settings
from pcadmm_ros.settings.reference import reference_table


@pytest.mark.parametrize(
    ('name', 'written', 'meant'),
    [
        ('period', '1', 1.0),
        ('epsilon', '1e-3', 0.001),
        ('follow', 'false', False),
        ('follow', 'True', True),
        ('rho', 'Auto', 'auto'),
        ('robots', '2', ('robot_0', 'robot_1')),
        ('robots', '[no, 007]', ('no', '007')),
        ('robots', 'a,b', ('a', 'b')),
        ('start_pose', '[]', None),
        ('start_pose', [], None),
        ('start_pose', '[1, 2, 3e-1]', (1.0, 2.0, 0.3)),
        ('correction_rounds', 3.0, 3),
        ('duration', 'none', None),
    ],
)
def test_values_are_read_as_meant(name, written, meant):
    value = getattr(Settings().updated({name: written}), name)
    assert (value, type(value)) == (meant, type(meant))


@pytest.mark.parametrize(
    ('values', 'message'),
    [
        ({'perod': 1}, 'did you mean period'),
        ({'period': 0}, 'period must be a number from 0.001 to 3600'),
        ({'period': 'nan'}, 'period must be'),
        ({'period': True}, 'period must be'),
        ({'correction_rounds': 2.5}, 'whole number'),
        ({'correction_rounds': 0, 'prediction_rounds': 0}, 'both 0'),
        ({'robots': []}, 'robots must be'),
        ({'robots': ['a', 'a']}, 'distinct'),
        ({'robots': 10**9}, 'a count from 1 to 100000'),
        ({'robots': {'a': {'period': 1}}}, 'robot a: period is one value for the whole fleet'),
        ({'robots': {'a': {'range_sdd': 1}}}, 'robot a: .* did you mean range_sd'),
        ({'problem': 'traking'}, 'module:Class'),
    ],
)
def test_bad_values_are_refused_with_the_remedy(values, message):
    with pytest.raises(InputError, match=message):
        Settings().updated(values)


def test_a_robots_own_value_wins_until_the_command_line_speaks():
    fleet = settings_of(robots={'a': {'follow': True, 'height': 2}, 'b': None}, height=1)
    assert fleet.each('height') == [2, 1]
    assert fleet.for_robot('a').follow
    assert fleet.updated({'follow': 'false'}).each('follow') == [False, False]
    assert Settings().updated(fleet.as_dict()) == fleet


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(list(SPECS)), st.text() | st.floats() | st.lists(st.integers()) | st.none())
def test_any_value_is_kept_whole_or_refused_by_name(name, value):
    try:
        fleet = Settings().updated({name: value})
    except InputError as error:
        outcome = name in str(error)
    else:
        outcome = Settings().updated(fleet.as_dict()) == fleet
    assert outcome


def test_the_reference_page_is_current():
    page = Path(__file__).parents[2] / 'docs' / 'settings.md'
    assert reference_table() in page.read_text(), 'see python -m pcadmm_ros.settings.reference'
