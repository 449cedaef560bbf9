"""Where each of the tracker's values stands in a packet, as docs/packet.md lays down.

Earlier releases read these packets too, so what was added since hides in places that they ignore.
This module alone knows that. The rest of the tracker has named fields.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from pcadmm_ros.core.arrays import Array
from pcadmm_ros.core.averaging import USUAL_HOPS
from pcadmm_ros.core.links import Links
from pcadmm_ros.core.solver import ABSENT, ID
from pcadmm_ros.tracking.bank import Bank, Records
from pcadmm_ros.tracking.estimates import NEVER
from pcadmm_ros.tracking.fleet_size import FleetSize

# The first word of the fleet's bits has a fraction, which the first release drops and sends as 0.
# It holds two flags, and below them each 32nd stands for one of these mean distances in hops.
CARRIES_Z, PREDICTS_EARLY = 0.25, 0.5
HOPS = USUAL_HOPS + 0.6 * np.arange(8)
BETWEEN_HOPS = (HOPS[:-1] + HOPS[1:]) / 2
# A ballot is one whole number, whose digits have these many bits. The first release reads it as a
# count of readings, so it is scaled down until that is as good as 0.
BALLOT_BITS = np.array([3] * 15 + [6, 1])
BALLOT_SHIFTS = BALLOT_BITS.cumsum() - BALLOT_BITS
BALLOT_PLACES, BALLOT_MASKS = 1 << BALLOT_SHIFTS, (1 << BALLOT_BITS) - 1
BALLOT_SCALE = 2.0**-100
# This many claims may take the place of the moments, which a sound track does not need. They are
# scaled down likewise, and the moments' weight is then exactly that scale.
CLAIMS = 2
# The weight of the moments while the initiator rests. Any weight but 0 vouches for the origin.
RESTING = BALLOT_SCALE / 2
SEEN_BITS = 23  # With one more for "confirmed", they are as many as a float32 carries.
CONFIRMED = 1 << SEEN_BITS


class Wire:
    """Packet version 1, for one target: x is the cost and the newest stamp.

    The notes are the origin, the moments of the initiator, the ballot and the fleet's bits. What
    the neighbors' notes say is by link, and then by each of the bank's origins.
    """

    exact_width = 0

    def __init__(self, bank: Bank, fleet: FleetSize) -> None:
        self._bank, self._fleet, size = bank, fleet, bank.state.dimensions
        moments = 0 if bank.scored else bank.state.lifted * (bank.state.lifted + 1) // 2 + 1
        self._origin, self._moments = slice(size), slice(size, size + moments)
        self._bits = self._moments.stop + (not bank.scored)
        self._ours: Array = np.zeros((bank.count, len(bank.origins), self._bits + fleet.width))
        self._theirs = self._ours[:0]
        self.noted_at: Array = np.zeros((0, len(bank.origins)), int)
        """The step that each neighbor's notes are of."""
        self.x_width = bank.width + 1
        self._read_flags()

    @property
    def notes(self) -> Array:
        return self._ours[:, 0]

    def post(self, early: bool, moments: Array | None, ballots: Array | None) -> None:
        """Write this step's notes. `early` says that the prediction rounds are on the next cost."""
        self._ours = notes = np.empty_like(self._ours)
        notes[..., self._origin] = self._bank.origins
        notes[..., self._bits :] = self._fleet.bits[:, None]
        fraction = BETWEEN_HOPS.searchsorted(self._fleet.hops) / 32
        if moments is not None and ballots is not None:
            notes[..., self._moments] = moments.reshape(*notes.shape[:2], -1)
            words = ballots @ BALLOT_PLACES
            notes[..., self._bits - 1] = BALLOT_SCALE * words.reshape(notes.shape[:2])
            fraction += CARRIES_Z + PREDICTS_EARLY * early
        notes[..., self._bits] += fraction[:, None]

    def post_claims(self, claims: Mapping[int, Array]) -> None:
        """Put each of these cells' claims in this step's notes, in place of its moments."""
        moments = self._ours.reshape(-1, self._ours.shape[2])[:, self._moments]
        for cell, own in claims.items():
            moments[cell], moments[cell, -1] = 0, BALLOT_SCALE
            moments[cell, : own.size] = BALLOT_SCALE * own.ravel()

    def connect(self, links: Links, old: Links) -> None:
        self._theirs, self.noted_at = (
            links.carry(old, each, np.zeros((len(links), *each.shape[1:]), each.dtype))
            for each in (self._theirs, self.noted_at)
        )
        self._read_flags()

    def hear(self, notes: Array, heard: Array | None, step: Array) -> None:
        rows = slice(None) if heard is None else heard
        self._theirs[rows, 0], self.noted_at[rows, 0] = notes[rows], step[rows]
        self._read_flags()

    @property
    def offsets(self) -> Array:
        """Each neighbor's origins less ours."""
        return self._theirs[..., self._origin] - self._bank.origins

    @property
    def has_origin(self) -> Array:
        """Whether the neighbor has had readings to choose its origin by."""
        return self.moments[..., -1] > 0

    @property
    def has_moments(self) -> Array:
        """Whether the neighbor keeps moments, and neither rests nor sends claims."""
        return (self.moments[..., -1] == 0) | (self.moments[..., -1] > BALLOT_SCALE)

    @property
    def moments(self) -> Array:
        return self._theirs[..., self._moments]

    def claims(self) -> Iterator[tuple[int, int, Array]]:
        """Yield each link and track on which claims came, and a row for each of these."""
        width = 3 + self._bank.state.dimensions
        for link, track in zip(*(self.moments[..., -1] == BALLOT_SCALE).nonzero(), strict=True):
            values = self.moments[link, track, : CLAIMS * width] / BALLOT_SCALE
            yield int(link), int(track), values.reshape(CLAIMS, width)

    @property
    def ballots(self) -> Array:
        scaled = np.abs(self._theirs[..., self._bits - 1]) * self.carries_z
        words = np.minimum(scaled / BALLOT_SCALE, 2.0**52).astype(np.int64)
        return (words[..., None] >> BALLOT_SHIFTS) & BALLOT_MASKS

    def fleet_bits(self) -> tuple[Array, Array]:
        """Return each neighbor's newest bits of the fleet, and their step."""
        newest: tuple[Array | slice, Array | int] = slice(None), 0
        if self.noted_at.shape[1] > 1:
            newest = np.arange(len(self._theirs)), self.noted_at.argmax(axis=1)
        return self._theirs[newest][:, self._bits :].astype(np.int64), self.noted_at[newest]

    def hops(self, links: Links) -> Array:
        """Return the lesser of the two ends' distances, so that both choose the same penalty."""
        ends = self._ours[links.owner, 0, self._bits], self._theirs[:, 0, self._bits]
        return HOPS[(32 * np.minimum(ends[0] % CARRIES_Z, ends[1] % CARRIES_Z)).astype(int) % 8]

    def write(self, records: Records, t: float) -> tuple[Array, Array]:
        x = np.concatenate([records.values[:, 0], records.measured_at], axis=1)
        return x, records.flow[:, 0]

    def align(self, x: Array, s: Array, step: Array, late: Array) -> tuple[Array, Array]:
        """Copy what came in packets of a `step` that is `late` seconds ago, a record a column."""
        return x.copy(), s.copy()

    def read(self, x: Array, s: Array, t: float) -> Records:
        """Undo `write`. The values and flows are views of x and s."""
        return Records(x[:, None, :-1], s[:, None], x[:, -1:])

    def came(self, x: Array, heard: Array | None, step: int) -> Array | None:
        """Mark the records that hold anything, unless all do."""
        return None if heard is None else heard[:, None]

    def _read_flags(self) -> None:
        fraction = self._theirs[..., self._bits] % 1
        self.carries_z: Array = fraction % PREDICTS_EARLY >= CARRIES_Z
        self.predicts_early: Array = fraction >= PREDICTS_EARLY
        self.all_carry_z = bool(self.carries_z.all())


class ListWire(Wire):
    """Version 2, for a list of targets. A record is its place, its notes, its stamp and cost."""

    def __init__(self, bank: Bank, fleet: FleetSize) -> None:
        super().__init__(bank, fleet)
        self._stamp = 1 + self._ours.shape[2]
        self.exact_width = self._stamp + 1
        self.x_width = self.exact_width + bank.width
        self._aligned = False

    @property
    def notes(self) -> Array:
        return self._ours[:, 0, :0]

    def write(self, records: Records, t: float) -> tuple[Array, Array]:
        places = np.broadcast_to(self._bank.ids, records.measured_at.shape)
        parts = places[..., None], self._ours, records.measured_at[..., None], records.values
        return np.concatenate(parts, axis=2), records.flow

    def align(self, x: Array, s: Array, step: Array, late: Array) -> tuple[Array, Array]:
        link, place = np.nonzero((x[..., ID] >= 0) & (x[..., ID] < len(self._bank.ids)))
        ours, pulls = _spread(x, s, link, place, x[link, place, ID].astype(int), self._bank)
        self._aligned = True
        self._hear_records(ours, ~np.isnan(ours[..., ID]), step[:, None])
        return ours, pulls

    def read(self, x: Array, s: Array, t: float) -> Records:
        return Records(x[..., self.exact_width :], s, x[..., self._stamp])

    def came(self, x: Array, heard: Array | None, step: int) -> Array | None:
        came = _came(x, heard)
        if not self._aligned:  # In lock step, records arrive as they were written.
            self._hear_records(x, came, step)
        return came

    def _hear_records(self, x: Array, came: Array, step: Array | int) -> None:
        self._theirs[came] = x[came, 1 : self._stamp]
        self.noted_at = np.where(came, step, self.noted_at)
        self._read_flags()


class ManyWire(Wire):
    """Version 2, for many targets. The notes are the origin and the fleet's bits.

    A record is its id, its stamp less the step's time, who has seen it, its cost and its score.
    """

    exact_width = 1
    STAMP, SEEN, VALUES = 1, 2, slice(3, None)

    def __init__(self, bank: Bank, fleet: FleetSize) -> None:
        super().__init__(bank, fleet)
        self.x_width = self.VALUES.start + bank.width

    @property
    def has_origin(self) -> Array:
        return np.abs(self._theirs[..., self._origin]).sum(axis=2) > 0

    def write(self, records: Records, t: float) -> tuple[Array, Array]:
        x = np.empty((*records.seen_by.shape, self.x_width))
        x[..., ID], x[..., self.STAMP] = self._bank.ids, records.measured_at - t
        x[..., self.SEEN] = records.seen_by + CONFIRMED * records.confirmed
        x[..., self.VALUES] = records.values
        return x, records.flow

    def align(self, x: Array, s: Array, step: Array, late: Array) -> tuple[Array, Array]:
        """Tracks that are new to us get columns in the bank.

        Those that must have ended are left out, or slow links would pass them round for ever.
        """
        bank, silence = self._bank, late[:, None] - x[..., self.STAMP]
        link, place = np.nonzero((x[..., ID] >= 0) & (silence <= bank.longest_silence))
        if len(new := np.setdiff1d(ids := x[link, place, ID], bank.ids)):
            bank.add(new)
        order = bank.ids.argsort()
        ours, pulls = _spread(
            x, s, link, place, order[bank.ids.searchsorted(ids, sorter=order)], bank
        )
        lacking = np.isnan(ours[..., ID])
        ours[..., self.STAMP] = np.where(lacking, NEVER, ours[..., self.STAMP] - late[:, None])
        # Who saw a track is news of one step, but that it is confirmed holds for good.
        ours[late != 0, :, self.SEEN] = (ours[late != 0, :, self.SEEN] >= CONFIRMED) * CONFIRMED
        # Where a packet came whole, a track that it lacks is one of which its sender has nothing.
        ours[lacking & (x[..., ID] == ABSENT).any(axis=1)[:, None], ID] = 0
        return ours, pulls

    def read(self, x: Array, s: Array, t: float) -> Records:
        seen = x[..., self.SEEN].clip(0, (2 << SEEN_BITS) - 1).astype(np.int64)
        stamps, confirmed = x[..., self.STAMP].clip(max=0) + t, seen >= CONFIRMED
        return Records(x[..., self.VALUES], s, stamps, seen % CONFIRMED, confirmed)

    def came(self, x: Array, heard: Array | None, step: int) -> Array | None:
        return None if (came := _came(x, heard)).all() else came

    def _read_flags(self) -> None:
        self.carries_z = self.predicts_early = np.ones(self.noted_at.shape, bool)
        self.all_carry_z = True


def _spread(
    x: Array, s: Array, link: Array, place: Array, column: Array, bank: Bank
) -> tuple[Array, Array]:
    """Move records to the bank's columns. The id is NaN where none came."""
    ours, pulls = (np.zeros((len(x), len(bank.ids), each.shape[2])) for each in (x, s))
    ours[..., ID] = np.nan
    ours[link, column], pulls[link, column] = x[link, place], s[link, place]
    return ours, pulls


def _came(x: Array, heard: Array | None) -> Array:
    return ~np.isnan(x[..., ID]) & (True if heard is None else heard[:, None])
