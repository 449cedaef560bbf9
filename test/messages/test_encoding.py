"""Rows that go out as messages come back the same."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import KINDS, assert_same_rows, scene

from pcadmm_ros.messages import cdr
from pcadmm_ros.messages.encoding import Encoder
from pcadmm_ros.messages.input_topics import TOPIC_TYPES, family_of
from pcadmm_ros.messages.inputs import Inputs
from pcadmm_ros.messages.readings import MARK
from pcadmm_ros.tracking.measurements import MEASUREMENT, measurements


@pytest.mark.parametrize(('dimensions', 'targets'), KINDS)
def test_every_column_makes_the_round_trip(dimensions, targets):
    stated, rows = scene(dimensions, targets)
    encoder, fleet = Encoder(stated), [Inputs(robot, stated) for robot in range(2)]
    sent = [*encoder.poses(rows), *encoder.readings(rows)]
    assert {each[:2] for each in sent} == encoder.inputs(rows)
    for robot, name, data in sent:
        fleet[robot].take(name, TOPIC_TYPES[family_of(name)][0], data, None)
    found = [row for inputs in fleet for row in inputs.measurements(101)]
    assert_same_rows(np.array(found, MEASUREMENT), rows)
    assert not any(inputs.refused or inputs.mended or inputs.empty for inputs in fleet)


def test_what_a_standard_type_can_hold_has_no_appendix():
    rows = measurements(2, t=1, range=3, bearing=[1, np.nan], range_sd=[np.nan, 0.1])
    sent = Encoder(scene(2, 'one')[0]).readings(rows)
    assert [data.endswith(MARK) for *_, data in sent] == [False, False]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.data(), st.binary(max_size=16), st.booleans())
def test_a_damaged_message_gives_finite_rows_or_is_counted(draw, junk, as_other_type):
    stated, rows = scene(3, 'many')
    _, name, data = draw.draw(st.sampled_from(list(Encoder(stated).readings(rows))))
    at, inputs = draw.draw(st.integers(12, len(data))), Inputs(0, stated)
    kind = cdr.DETECTION_ARRAY if as_other_type and name == 'detections' else TOPIC_TYPES[name][0]
    inputs.take('pose', cdr.ODOMETRY, next(Encoder(stated).poses(rows))[2], None)
    inputs.take(name, kind, data[:at] + junk + data[at + draw.draw(st.integers(0, 16)) :], None)
    found = inputs.measurements(200)
    assert found or inputs.refused or inputs.empty
    assert not np.isinf(np.array(found, float)).any()
