"""The bank, the initiator, the count of the fleet and the wire, each by itself."""

import networkx as nx
import numpy as np
import pytest
from fleets import settings_of, simulated

from pcadmm_ros.core.averaging import AdmmAveraging
from pcadmm_ros.core.links import Links
from pcadmm_ros.sim.engine import Engine
from pcadmm_ros.tracking.bank import MOST_FLOW, Bank
from pcadmm_ros.tracking.fleet_size import FleetSize
from pcadmm_ros.tracking.inbox import Inbox
from pcadmm_ros.tracking.initiator import LeastSquaresFix
from pcadmm_ros.tracking.kinds import make_tracker
from pcadmm_ros.tracking.measurements import measurements
from pcadmm_ros.tracking.models.belief import Belief
from pcadmm_ros.tracking.models.measurement_model import MeasurementModel
from pcadmm_ros.tracking.models.motion import ConstantVelocity
from pcadmm_ros.tracking.parts import Matches, Step
from pcadmm_ros.tracking.sensing import Sensing
from pcadmm_ros.tracking.wire import Wire


def bank_of(graph, tracks=1):
    links = Links(range(len(graph)), graph.adj)
    averaging = AdmmAveraging(Links.none(range(len(graph))), settings_of())
    bank = Bank(averaging, ConstantVelocity(2), tracks)
    bank.connect(links, np.zeros(len(links)))
    return bank, links


def exchange(bank, links, rounds):
    far = np.lexsort((links.owner, links.peer))
    for _ in range(rounds):
        sent = bank.send()
        theirs = type(sent)(
            *(each[far if each is sent.flow else links.peer] for each in sent if each.size)
        )
        bank.receive(theirs, None)


def measure(bank, costs):
    bank.correct(bank.belief(), costs, np.zeros(len(costs), bool), 0 * bank.origins)


def test_the_rounds_bring_each_track_of_a_bank_to_the_mean_of_its_costs():
    bank, links = bank_of(nx.path_graph(3), tracks=2)
    means = np.random.default_rng(0).normal(size=(6, 4))
    costs = Belief(means, np.tile(np.eye(4), (6, 1, 1)), bank.state).cost()
    measure(bank, costs)
    exchange(bank, links, 60)
    expected = np.tile(means.reshape(3, 2, 4).mean(axis=0), (3, 1))
    np.testing.assert_allclose(bank.belief().position, expected[:, :2], atol=1e-6)


@pytest.mark.parametrize(('tracks', 'many'), [(1, False), (2, False), (2, True)])
def test_a_link_carries_only_so_much_of_each_track_into_the_next_step(tracks, many):
    bank, links = bank_of(nx.path_graph(12), 0 if many else tracks)
    if many:
        bank.add(np.arange(tracks, dtype=float))
    costs = np.zeros((12 * tracks, bank.width))
    costs[tracks - 1, :14] = Belief(np.zeros((1, 4)), np.eye(4)[None], bank.state).cost()
    measure(bank, costs)
    exchange(bank, links, 200)

    def most():
        sent = bank.send()
        return np.abs(sent.flow[:, -1, 0] / sent.values[links.owner, -1, 0]).max()

    assert most() > 10
    bank.predict(1e-3, np.ones(len(links) * tracks, bool))
    assert most() == pytest.approx(MOST_FLOW, rel=0.05)


@pytest.mark.parametrize(
    ('anchors', 'starts'), [([0, 9, 9j], True), ([0, 9], False), ([0, 4, 9], False)]
)
def test_ranges_start_a_track_only_where_they_leave_one_answer(anchors, starts):
    bank, links = bank_of(nx.empty_graph(1))
    settings, anchors = settings_of(robots=1, range_sd=0.05), np.array(anchors, complex)
    inbox = Inbox([0], settings, MeasurementModel(settings, bank.state))
    rows = measurements(len(anchors), t=0, robot_x=anchors.real, robot_y=anchors.imag)
    rows['range'], ones = abs(anchors - (3 + 4j)), np.ones(len(rows))
    wire = Wire(bank, FleetSize([0], 1))
    step = Step(0, 0.0, 0, links, wire, bank.belief(), np.ones(1, bool), np.zeros((1, 2)))
    evidence = Sensing(bank, inbox).linearize(step, Matches(rows, 0 * rows['robot'], ones))
    started = LeastSquaresFix(bank, inbox).start(step, evidence, ones, np.zeros(1, bool))
    assert started.tolist() == step.prior.located.tolist() == [starts]
    np.testing.assert_allclose(step.prior.position[0], np.multiply([3, 4], starts), atol=1e-6)


def test_the_initiator_rests_while_the_track_is_sound_and_wakes_when_it_is_disputed():
    settings, posts = settings_of(robots=4, range_sd=0.05), np.array([0, 9, 9j, 9 + 9j])
    tracker, weights = make_tracker(range(4), settings), []
    engine = Engine(tracker, nx.cycle_graph(4), settings)
    for step in range(50):
        target = 3 + 4j if step < 30 else 8 + 1j
        ranges = abs(posts - target) + 0.01 * (-1) ** step
        pose = {'robot': range(4), 'robot_x': posts.real, 'robot_y': posts.imag}
        tracker.feed(measurements(4, t=step / 10, range=ranges, **pose))
        answer = engine.step(step / 10)
        weights.append(tracker.notes[:, 12])
    assert 0 < weights[29].min() <= weights[29].max() < 1e-15  # It still vouches for the origin.
    assert np.max(weights[30:40]) > 1
    np.testing.assert_allclose(answer.state[:, :2], [[8, 1]] * 4, atol=0.1)


@pytest.mark.parametrize(('roster', 'present'), [(30, 12), (240, 240), (1000, 12), (400, 400)])
def test_the_robots_that_take_part_are_counted(roster, present):
    links = Links(range(present), nx.star_graph(present - 1).adj)
    fleet = FleetSize(range(present), roster)
    for step in range(15):
        fleet.advance(step, links, fleet.bits[links.peer], np.full(len(links), step - 1))
    np.testing.assert_allclose(fleet.count, present, rtol=0.05)


def test_the_covariance_of_a_thousand_robots_is_honest():
    assert 1 < simulated(9, robots=1000).figures()['nees'] < 3


def test_notes_come_off_the_wire_as_they_went_on_and_claims_pass_for_no_moments():
    bank, links = bank_of(nx.path_graph(2))
    wire, random = Wire(bank, FleetSize(range(2), 2)), np.random.default_rng(0)
    wire.connect(links, Links.none(range(2)))
    moments, ballots = random.random((2, 11)), random.integers(2, size=(2, 17))
    claims = np.array([[3, 17e9, 20, 5e6, -2.5], [1, 17e9, 0, 4, 0]])
    wire.post(True, moments, ballots)
    wire.post_claims({1: claims})
    wire.hear(wire.notes[links.peer], None, np.zeros(2, int))
    assert wire.carries_z.all()
    assert wire.predicts_early.all()
    assert wire.fleet_bits()[0].tolist() == [[2], [1]]
    np.testing.assert_array_equal(wire.ballots[:, 0], ballots[::-1])
    np.testing.assert_array_equal(wire.moments[1, 0], moments[0])
    assert np.abs(wire.moments[0]).max() < 1e-15
    [(link, track, heard)] = wire.claims()
    assert (link, track, heard.tolist()) == (0, 0, claims.tolist())
