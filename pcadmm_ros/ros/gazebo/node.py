"""The world node for Gazebo: true poses in; noisy readings and scripted orders out."""

from __future__ import annotations

import math
import time

import numpy as np
from rclpy.node import Node

from pcadmm_ros.ros.gazebo.scripted_models import ScriptedModels
from pcadmm_ros.ros.gazebo.sdf import pose_period
from pcadmm_ros.ros.gazebo.simulator import Simulator
from pcadmm_ros.ros.gazebo.snapshots import Snapshot, Snapshots
from pcadmm_ros.ros.swarm.world import Senses
from pcadmm_ros.settings import Settings

START_WITHIN = 90.0  # s on the wall clock
MOVE_WITHIN = 5.0  # s of simulated time, as is the next.
LONGEST_SILENCE = 10.0
LEAST_MOTION = 0.05  # m


class GazeboNode(Senses):
    def __init__(self, node: Node, settings: Settings, keep: bool, simulator: Simulator) -> None:
        super().__init__(node, settings, keep)
        self._simulator = simulator
        self._snapshots = Snapshots(node, settings)
        self._scripted = ScriptedModels(node, settings)
        self._interval = pose_period(settings)
        self._deadline = time.monotonic() + START_WITHIN
        self._started = self._moved = False
        self._first: Snapshot | None = None
        self._newest = -math.inf
        self._silent_since = math.inf

    @property
    def ready(self) -> bool:
        return self._started

    def attend(self) -> None:
        self.failure = self.failure or self._simulator.failure()
        self.finished = self._simulator.window_closed
        if not self._started:
            poses_come = bool(self._snapshots.take())
            self.failure = self.failure or self._start_failure()
            self._started = poses_come and self._scripted.heard and not self.failure

    def tick(self, now: float) -> float:
        if not self._newest - self._interval < now < self._newest + self._interval:
            snapshots = self._snapshots.take()
            for snapshot in snapshots:
                self._sense(snapshot)
            if snapshots:
                self._drive(snapshots[-1])
            self._silent_since = now if snapshots else min(self._silent_since, now)
            if now - self._silent_since > LONGEST_SILENCE:
                self.failure = "Gazebo runs, but a model's pose no longer comes; was it removed?"
        return now + self._interval / 10

    def _sense(self, snapshot: Snapshot) -> None:
        t, poses, targets = snapshot
        if self._first is None or t < self._newest:  # The world has been reset.
            self._first = snapshot
        self._newest = t
        # Sensors report once a step, with the last pose that arrives before the step begins.
        if (round(t / self._interval) + 1) % round(self._settings.period / self._interval) == 0:
            if self._settings.dimensions == 2:
                targets = targets.copy()
                targets[:, 2], targets[:, 5] = self._settings.target_height, 0
            self.report(t, poses, targets)
        else:
            self.report_poses(t, poses)

    def _drive(self, snapshot: Snapshot) -> None:
        first = self._first or snapshot
        self._scripted.drive(snapshot.t - first.t, snapshot.poses, snapshot.targets[:, :3])
        if not self._moved and snapshot.t - first.t > MOVE_WITHIN:
            self._moved = True
            self.failure = self.failure or self._motion_failure(first, snapshot)

    def _start_failure(self) -> str:
        simulator = self._simulator
        if simulator.window and simulator.window_closed:
            return f"Gazebo's window did not open; set gui:=false{simulator.window.last_words()}"
        if time.monotonic() > self._deadline:
            return (
                f'no poses came from Gazebo in {START_WITHIN:.0f} s. Check that ros_gz_bridge was '
                'built for this release of Gazebo (GZ_VERSION chooses one), and set '
                'GZ_IP=127.0.0.1 (IGN_IP on Fortress) if a firewall blocks multicast'
                f'{simulator.server.last_words()}{simulator.bridge.last_words()}'
            )
        return simulator.plugin_failure()

    def _motion_failure(self, first: Snapshot, last: Snapshot) -> str:
        patrols = np.abs(last.poses - first.poses)[list(self._scripted.patrols), :2]
        if math.dist(first.targets[0, :2], last.targets[0, :2]) < LEAST_MOTION:
            still, plugins = 'the target does', 'Physics and VelocityControl'
        elif patrols.size and patrols.max() < LEAST_MOTION:
            still, plugins = 'the robots do', 'Physics and DiffDrive'
        else:
            return ''
        return (
            f'Gazebo runs, but {still} not move; check that its {plugins} plugins load'
            f'{self._simulator.server.last_words()}'
        )
