"""What a test makes of the messages that a probe has heard."""

import numpy as np


def stamp(message):
    return message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec


def path(messages):
    """Return t, x, y of Odometry messages."""
    return np.array([(stamp(m), m.pose.pose.position.x, m.pose.pose.position.y) for m in messages])


def rmse(estimates, truth):
    """Compare two paths where they overlap."""
    t, x, y = estimates[(estimates[:, 0] >= truth[0, 0]) & (estimates[:, 0] <= truth[-1, 0])].T
    true_x, true_y = (np.interp(t, truth[:, 0], column) for column in truth[:, 1:].T)
    return float(np.sqrt(np.mean((x - true_x) ** 2 + (y - true_y) ** 2)))


def report(diagnostics, robot):
    """Return a robot's newest status, as a dict with its message; empty if there is none."""
    for array in reversed(diagnostics):
        for status in array.status:
            if status.hardware_id == robot:
                return {item.key: item.value for item in status.values} | {'said': status.message}
    return {'said': '', 'hears': ''}
