"""Simulated robots that follow, as their drivers would have them."""

from __future__ import annotations

import numpy as np

from pcadmm_ros.control.following import Choice, steer
from pcadmm_ros.core.arrays import Array
from pcadmm_ros.settings import Settings
from pcadmm_ros.sim.world import World
from pcadmm_ros.tracking.estimates import Estimates, TrackList
from pcadmm_ros.tracking.frames import Pose


class Followers:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._choices = {
            robot: Choice() for robot in np.flatnonzero(settings.each('follow')).tolist()
        }

    def command(self, world: World, velocities: Array, answer: Estimates | TrackList) -> None:
        settings = self._settings
        for robot, choice in self._choices.items():
            near = np.hypot(*(world.poses[:, :2] - world.poses[robot, :2]).T) <= settings.radius
            near[robot] = False
            others = np.c_[np.full(near.sum(), world.t), world.poses[near, :2], velocities[near]]
            own = settings.for_robot(settings.robots[robot])
            pose = Pose(world.t, *world.poses[robot])
            estimates = choice.among(answer, robot, own, pose)
            order = steer(own, world.t, pose, estimates, robot, others)
            world.command(robot, order.speed, order.turn_rate)
