"""In which rounds a robot sends while it has backed off, and what its packets then state."""

import math
import struct

import numpy as np
import pytest
from fleets import settings_of

from pcadmm_ros.network.pacing import CONGESTED
from pcadmm_ros.network.packet import Codec
from pcadmm_ros.network.peer import Patience, Peer
from pcadmm_ros.network.sender import USUAL_NEWS, Sender

SETTINGS = settings_of(robots=3)
CODEC = Codec(SETTINGS, 1, 0, 1)


def written(turn, pace, gap):
    return CODEC.write(1, 7, turn, pace, turn / 100, (0, 0), (-1, 0), [bytes(8)], gap)


def backed_off(rate, neighbor_gap=1):
    """A neighbor that tells no gap is of an earlier release."""
    peer = Peer(0, 0, 1, Patience.at(SETTINGS.period), SETTINGS.rounds)
    peer.live = peer.offer(CODEC.read(written(0, 1, neighbor_gap), 1), 0.0)
    sender = Sender([0], [peer], SETTINGS)
    sender.pace.rate, sender.pace.full, sender.pace.reason = rate, False, CONGESTED
    return sender


def turns_sent(sender, news, turns=range(2000)):
    return [turn for turn in turns if sender.sends(turn, news)]


@pytest.mark.parametrize('rate', [0.25, 0.7, 3.5])
@pytest.mark.parametrize(('news', 'times'), [(math.nan, 1), (0, 0.5), (100 * USUAL_NEWS, 2)])
def test_a_robot_sends_twice_as_often_with_much_to_tell_and_half_with_nothing(rate, news, times):
    sent = turns_sent(backed_off(rate), news)
    assert len(sent) / 200 == pytest.approx(times * rate, rel=0.07)


@pytest.mark.parametrize(('rate', 'count'), [(0.2, 1), (1.9, 1), (3.5, 3)])
def test_an_earlier_release_gets_as_many_packets_in_each_step_as_they_state(rate, count):
    sender = backed_off(rate, neighbor_gap=0)
    steps, rounds = np.divmod(turns_sent(sender, 0, range(100)), 10)
    assert np.bincount(steps).tolist() == [count] * 10
    assert rounds[::count].tolist() == [0] * 10
    assert sender.stated[0] == count


def test_after_a_cut_the_next_packet_comes_when_the_neighbors_expect_it():
    sender = backed_off(2)
    last = turns_sent(sender, 0, range(100))[-1]
    sender.pace.rate = 0.1
    first, second = turns_sent(sender, 0, range(100, 300))[:2]
    assert first - last <= 20
    assert second - first == 100


@pytest.mark.parametrize(('pace', 'gap'), [(10, 0), (10, 1), (3, 0), (3, 4), (0.25, 77), (9.5, 1)])
def test_pace_and_gap_hide_in_the_round_s_fraction(pace, gap):
    data = written(123, pace, gap)
    packet = CODEC.read(data, 1)
    assert (packet.turn, packet.pace, packet.gap) == (123, pace, gap)
    [round_] = struct.unpack_from('<d', data, 8 * 7)
    assert int(round_) == 3
    assert 10 * (1 - round_ % 1) == pytest.approx(pace, abs=1e-3)
