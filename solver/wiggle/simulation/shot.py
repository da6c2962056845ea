"""Steps some trees of bones through a stretch of time with no cut."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Mask
from .bounds import Bounds, Locks
from .constraints import Constraints, Rows, tilted
from .contacts import Probes, Sensor
from .linkage import Integrator, Linkage
from .pinning import ROWS_A_JOINT, Pinning
from .posing import row_dots, unit, unit_rows

_MOST_PASSES = 10  # over a step's contacts, where the first leaves a probe inside
_DEEPEST = 5e-4  # of the chain's length, or of 1 m if it is longer
# Radians in a step, beyond which the constraints' straight lines say little about a turning bone.
_FASTEST_TURN, _LARGEST_PUSH = 0.5, 0.3
_GROWING_STEPS, _MOST_SETTLING_STEPS = 40, 300
_SETTLED = 2e-6  # radians in a step
_AT_REST = 1e-7  # a deflection, or a change of one in a step, that is taken as none
_CALM_STEPS = 4  # after these, the chain sleeps until something moves


@dataclass(frozen=True)
class Drive:
    """What moves the bones, on each step."""

    nodes: Floats  # (steps, nodes, 3) of the pose that they are sprung to
    directions: Floats  # (steps, bones, 3) of that pose
    forces: Floats  # (steps, bones, 3)
    springs: Floats  # (steps, 2) ω and the damping ratio
    integrators: Sequence[Integrator]
    settler: Integrator
    steady_force: Floats  # (bones, 3) on the first step, with no inertia


@dataclass(frozen=True)
class Restraints:
    """What holds the bones back."""

    bounds: Bounds
    locks: Locks
    pinning: Pinning
    probes: Probes
    sensors: Sequence[Sensor]
    friction: float


class Shot:
    """One stretch of steps. A deflection is (bones, 3)."""

    def __init__(self, linkage: Linkage, drive: Drive, restraints: Restraints) -> None:
        self._linkage, self._drive, self._restraints = linkage, drive, restraints
        self._first_pin = restraints.bounds.count + restraints.locks.count
        counts = [self._first_pin + ROWS_A_JOINT * linkage.count]
        self._first_names = np.cumsum(counts + [sensor.count for sensor in restraints.sensors])
        is_contact = np.arange(self._first_names[-1]) >= self._first_names[0]
        self._constraints = Constraints(linkage, restraints.friction * is_contact)
        self._leftovers = linkage.leftovers(drive.nodes) if restraints.sensors else None
        self._allowed_depth = _DEEPEST * min(linkage.reach, max(1.0, 20 * restraints.probes.radius))
        self._forced = np.count_nonzero(drive.forces, axis=(1, 2)) > 0
        self.steps, self.bones = len(drive.nodes) - 1, linkage.count
        self.inputs = [drive.nodes, drive.forces, drive.springs, restraints.pinning.gain]
        self.inputs += [sensor.motion for sensor in restraints.sensors]
        self._steady = np.count_nonzero([_changing(own) for own in self.inputs], axis=0) == 0
        self._no_deflection: Floats = np.zeros((linkage.count, 3))
        self._growth = 1.0
        self.depths = np.zeros(len(drive.nodes))  # how far inside a collider each step left a probe

    def settled(self) -> Floats:
        """Return the deflection at rest on the first step.

        A chain that starts inside a collider is grown out from its roots, so that all of it ends
        up on their side.
        """
        drive, linkage = self._drive, self._linkage
        deflection: Floats = np.zeros((linkage.count, 3))
        nodes = self._nodes(0, deflection)
        contacts = self._contact_rows(0, 0, nodes, nodes)
        if contacts and contacts.gaps.min() < -self._allowed_depth:
            self._growth = 1e-3
            nodes = self._nodes(0, deflection)
        settler, pinned = drive.settler, self._restraints.pinning.pinned[0]
        for _ in range(_MOST_SETTLING_STEPS):
            ahead = settler.of_now @ deflection + settler.response @ drive.steady_force
            ahead -= linkage.ancestors @ (linkage.joints @ ahead * pinned[:, None])
            growing, self._growth = self._growth < 1, min(self._growth + 1 / _GROWING_STEPS, 1.0)
            before = deflection
            deflection, nodes, _ = self._step(0, 0, settler.response, before, before, ahead, nodes)
            if not growing and np.abs(deflection - before).max() < _SETTLED:
                break
        return deflection

    def run(
        self,
        start: Floats,
        before: Floats,
        steps: range | None = None,
        toward: Floats | None = None,
    ) -> Floats:
        """Return the deflection on each step, given that on the first and on the one before it.

        With `steps`, only those are taken. With `toward`, which is an earlier result, the motion
        is drawn to that by the end.
        """
        drive, pinning = self._drive, self._restraints.pinning
        steps = range(self.steps) if steps is None else steps
        result, now, nodes = [start], start, self._nodes(steps.start, start)
        speed: Floats
        ahead: Floats
        calm = 0  # steps in a row in which nothing has moved
        for step in steps:
            calm = calm if self._steady[step] and toward is None else 0
            if calm > _CALM_STEPS:
                result.append(now)
                self.depths[step + 1] = self.depths[step]
                continue
            speed = now - before
            if np.abs(speed).max() > _FASTEST_TURN:
                speed = self._within(speed, _FASTEST_TURN / 2)
                before = now - speed
            integrator = drive.integrators[step]
            ahead = integrator.of_now @ now + integrator.of_before @ before
            if self._forced[step]:
                ahead += integrator.response @ drive.forces[step]
            elif np.abs(ahead).max() < _AT_REST:
                ahead = now = speed = self._no_deflection
            if pinning.steers(step + 1) and ahead is not self._no_deflection:
                ahead += pinning.steering(step + 1, now, ahead, drive.directions[step + 1])
            if toward is not None:
                ahead = ahead + (toward[step + 1] - ahead) * ((step + 1) / len(steps)) ** 6
            guess = now + speed
            after, nodes, nudge = self._step(
                step, step + 1, integrator.response, now, guess, ahead, nodes
            )
            before, now = (now if nudge is None else now + nudge), after
            result.append(now)
            if self._steady[step]:
                calm = calm + 1 if np.abs(now - before).max() < _AT_REST else 0
        return np.array(result)

    def _step(
        self,
        step: int,
        next_step: int,
        response: Floats,
        now: Floats,
        guess: Floats,
        ahead: Floats,
        nodes: Floats,
    ) -> tuple[Floats, Floats, Floats | None]:
        """Return the deflection and the nodes after a step that would end at `ahead` if free.

        The constraints are measured at `guess`. Last comes the part of the step that only got the
        chain out of a collider, and must not become speed.
        """
        restraints, sprung_to = self._restraints, self._drive.directions[next_step]
        rows = restraints.bounds.rows(next_step, guess) + restraints.locks.rows(next_step, guess)
        contacts, sensed = None, nodes
        if restraints.sensors:
            sensed = self._nodes(next_step, guess)
            contacts = self._contact_rows(step, next_step, nodes, sensed)
            rows += [contacts] if contacts else []
        if ahead is self._no_deflection and all(own.gaps.min() >= 0 for own in rows):
            return ahead, sensed, None
        # Tension acts along the bones as they are now, so that it takes no energy from the swing.
        directions, guessed = self._drive.directions[step] + now, sprung_to + guess
        if (
            contacts
            and restraints.pinning.steers(next_step)
            and contacts.gaps.min() < self._allowed_depth
        ):
            rows += restraints.pinning.rows(next_step, ahead - guess, directions, self._first_pin)
        stretch = row_dots(directions, unit_rows(guessed) - guessed)
        move = self._constraints.move(
            response, ahead - guess, directions, stretch, Rows.joined(rows), rubs=next_step > step
        )
        # So great a push is a jam, such as a chain caught between two legs. It gives no speed.
        jams = bool(contacts) and np.abs(move).max() > _LARGEST_PUSH
        directions = swung = unit_rows(
            guessed + (self._within(move, _LARGEST_PUSH) if jams else move)
        )
        if jams:
            self._constraints.forget()
            swung = guessed - (guess - now) / 2
        if not restraints.sensors:
            return directions - sprung_to, nodes, None

        for passes in range(_MOST_PASSES + 1):
            deflection = directions - sprung_to
            moved = self._nodes(next_step, deflection)
            if np.abs(moved - sensed).max() > restraints.probes.radius / 2:
                contacts, sensed = self._contact_rows(step, next_step, nodes, moved), moved
            elif contacts:
                closing = row_dots(contacts.weights @ (deflection - guess), contacts.normals)
                contacts = Rows(*contacts[:3], contacts.gaps + closing, *contacts[4:])
            guess, depth = deflection, -contacts.gaps.min() if contacts else 0.0
            if contacts is None or depth < self._allowed_depth or passes == _MOST_PASSES:
                break
            normals = tilted(contacts.normals) if passes else contacts.normals
            rows = [_trusted(contacts._replace(normals=normals))]
            rows += restraints.locks.rows(next_step, deflection)
            free = self._no_deflection
            move = self._constraints.move(
                response, free, directions, free[:, 0], Rows.joined(rows), remembers=False
            )
            directions = unit_rows(directions + self._within(move, _LARGEST_PUSH))
        self.depths[next_step] = depth
        return deflection, moved, directions - swung if passes or jams else None

    def _within(self, turns: Floats, most: float) -> Floats:
        """Return changes of deflection, scaled down in each tree where one is more than `most`."""
        largest = np.zeros(len(turns))
        np.maximum.at(largest, self._linkage.root, np.abs(turns).max(axis=1))
        return turns * (most / np.maximum(largest, most))[self._linkage.root, None]

    def _nodes(self, step: int, deflection: Floats) -> Floats:
        """Return where the heads and tips are."""
        linkage, drive = self._linkage, self._drive
        nodes = drive.nodes[step] + linkage.to_nodes @ deflection
        if self._leftovers is not None:
            sprung_to = drive.directions[step]
            directions = unit(sprung_to + deflection)
            nodes += linkage.leftover_moves(self._leftovers[step], sprung_to, directions)
        if self._growth < 1:
            roots = np.tile(nodes[linkage.root], (2, 1))
            nodes = roots + self._growth * (nodes - roots)
        return nodes

    def _contact_rows(self, step: int, next_step: int, now: Floats, ahead: Floats) -> Rows | None:
        """Return the rows that keep nodes off the colliders, on their way from `now` to `ahead`."""
        found = []
        for sensor, first in zip(self._restraints.sensors, self._first_names, strict=False):
            contacts = sensor.contacts(step, next_step, now, ahead)
            if contacts is not None:
                found.append((contacts.names + first, *contacts[1:]))
        if not found:
            return None
        joined = found[0] if len(found) == 1 else map(np.concatenate, zip(*found, strict=True))
        names, probes, along, normals, levels, drift = joined
        table = np.concatenate([ahead, ahead - now, self._linkage.to_nodes], axis=1)
        table = self._restraints.probes.points(table, probes, along)
        gaps, weights = row_dots(table[:, :3], normals) - levels, table[:, 6:] * self._growth
        return _trusted(Rows(names, weights, normals, gaps, gaps, table[:, 3:6] - drift))


def _changing(values: Floats) -> Mask:
    """Return the intervals in which values, (steps, ...), change by more than rounding."""
    flat = values.reshape(len(values), -1)
    return np.abs(np.diff(flat, axis=0)).max(axis=1) > 1e-10 * np.abs(flat[0]).max()


def _trusted(rows: Rows) -> Rows:
    """Return contacts with their softness. A bone can only turn, so a deep one is trusted less."""
    lever = np.abs(rows.weights).max(axis=1) + 1e-9
    softness = 1e-3 + np.minimum(rows.gaps, 0) / (-4 * lever)
    return Rows(*rows[:4], softness, rows.slips)
