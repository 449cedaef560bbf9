"""What is wrong with a robot's links and timing, and what to do about it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from pcadmm_ros.network.agent import Agent
from pcadmm_ros.network.packet import UNKNOWN
from pcadmm_ros.network.peer import CLOCK, LATE, TWIN, Peer
from pcadmm_ros.network.timekeeping import OLDEST
from pcadmm_ros.settings import Settings

RECENT = 3.0  # s for which a passing fault stays on show, or three periods if that is longer.
GRACE = 5.0  # s that discovery may take before silence is a problem.
NOTABLE_OFFSET = 0.03  # s
NOTABLE_LOSS = 0.5
SYNC = 'synchronize the clocks, with chrony for instance'
STUCK = (
    'robots of earlier releases, and those with fleet_time false, keep to their own clocks, so '
    f'among those {SYNC}'
)
LOPSIDED = 'packets may be slow, or pass one way only, so check the network'
REMEDIES = {
    TWIN: 'give each robot a name of its own',
    LATE: 'lighten the network, or lengthen the period',
}


class Problem(NamedTuple):
    key: str
    """The same for as long as the problem lasts, whatever figures the text holds."""
    text: str
    serious: bool = False


def fleet_problems(settings: Settings) -> Iterator[Problem]:
    """Yield what is amiss in settings that are meant for real robots."""
    if settings.topology == 'geometric' and len(settings.robots) > 2:
        yield Problem(
            'geometric',
            "topology is geometric, which links robots by the simulated world's places and not by "
            'their own; set topology to sparse, which suits a shared radio',
        )


def link_problems(
    agent: Agent[Any],
    row: int,
    now: float,
    settled: bool,
    discovery: str,
    topic: Callable[[str], str] = '/{}/xz'.format,
) -> Iterator[Problem]:
    """`settled` says that discovery has had its time; `discovery` is what to check of it."""
    names, peers = agent.settings.robots, agent.neighborhood.of[row]
    recent = now - max(RECENT, 3 * agent.settings.period)
    radio = agent.settings.topology == 'radio'
    if (pace := agent.pace_of(row)).reason:
        yield Problem(
            'pace',
            f'sends {pace.shown} of {agent.settings.rounds} rounds a step, as '
            f'{pace.reason}; a sparser topology or a faster channel would carry more',
        )
    if settled and peers and all(peer.session is None and not peer.refused for peer in peers):
        topics = ', '.join(topic(names[peer.sender]) for peer in peers[:8])
        reach = 'within radius and have a pose' if radio else 'running'
        yield Problem(
            'alone',
            f'no neighbor has been heard on {topics}; check that they are {reach}, and {discovery}',
            serious=True,
        )
        return
    for peer in peers:
        name = names[peer.sender]
        # While a link is new, one of its ends may be about to move its time.
        reasons = [
            reason
            for reason, t in peer.refused_at.items()
            if t > recent and not (reason in (CLOCK, LATE) and peer.is_new(t))
        ]
        if not peer.is_new(now):
            anchored = max(agent.neighborhood.rank, peer.rank or 0) > OLDEST
            yield from _clock_problems(
                peer, name, CLOCK in reasons, STUCK if anchored else LOPSIDED
            )
        if others := [reason for reason in reasons if reason != CLOCK]:
            remedy = REMEDIES.get(others[0], 'give it the same release and config file as this one')
            count = sum(peer.refused[reason] for reason in others)
            text = f'dropped {count} packets of {name} as {" or ".join(others)}; {remedy}'
            yield Problem(f'refused {name}', text)
        if peer.live and peer.loss > NOTABLE_LOSS:
            text = f'{peer.loss:.0%} of the packets of {name} are lost; check the Wi-Fi and its CPU'
            yield Problem(f'loss {name}', text)
        if not peer.live and not radio and (peer.session is not None or settled):
            state = 'has not been heard' if peer.session is None else 'is silent'
            text = f'{name} {state}, so that link is dropped; check that it runs and is in reach'
            if peer.session is None or not (reasons or peer.lag_at(now) != UNKNOWN):
                yield Problem(f'silent {name}', text)


def describe_link(peer: Peer) -> str:
    if not peer.live:
        return 'down'
    offset = 'unknown' if peer.offset is None else f'{1000 * peer.offset:+.0f} ms'
    return f'loss {peer.loss:.0%}, clock offset {offset}'


def _clock_problems(peer: Peer, name: str, refused: bool, remedy: str) -> Iterator[Problem]:
    offset = peer.offset
    if offset is None and peer.lag != UNKNOWN and refused:
        offset = -peer.lag
    if offset is not None and (refused or (peer.live and abs(offset) > NOTABLE_OFFSET)):
        side = 'ahead of' if offset > 0 else 'behind'
        effect = ', so its packets are not used' if refused else ''
        text = f'the clock of {name} is {abs(offset):.3f} s {side} this one{effect}; {remedy}'
        yield Problem(f'clock {name} {refused}', text, serious=refused)
