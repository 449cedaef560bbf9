"""Four robots that watch a target circle, as the cells of a file, and ways to read such files."""

import math
import re
import shlex

import numpy as np

from pcadmm_ros.files.config import load_settings
from pcadmm_ros.files.recording import read_recording, read_truth

ROBOTS = {'a': (0, 0, 0.8), 'b': (10, 0, 2.4), 'c': (10, 10, -2.4), 'd': (0, 10, -0.8)}
FIXED = {'robots': {name: {'fixed_pose': list(pose)} for name, pose in ROBOTS.items()}}
COLUMNS = 't,robot,robot_x,robot_y,robot_yaw,range,bearing'
DIALECTS = {
    'plain': lambda text: text,
    'utf-16 tabs': lambda text: text.replace(',', '\t').replace('\n', '\r\n').encode('utf-16'),
    'semicolons': lambda text: re.sub(r'(?<=\d)\.(?=\d)', ',', text.replace(',', ';')),
    'capitals': lambda text: text.upper().encode('utf-8-sig'),
}


def path(center=(5, 5), radius=3, start=0):
    """Return rows of t, x, y, z."""
    t = np.arange(120) / 10
    x, y = center[0] + radius * np.cos(t / 3), center[1] + radius * np.sin(t / 3)
    return np.c_[start + t, x, y, 0.3 + t / 100].round(3)


def readings(robots=ROBOTS, seed=0, noise=1, **where):
    """Return rows as COLUMNS names them."""
    random, rows = np.random.default_rng(seed), []
    for t, x, y, _ in path(**where).tolist():
        for name, (rx, ry, yaw) in robots.items():
            distance = math.hypot(x - rx, y - ry) + random.normal(0, 0.1 * noise)
            bearing = math.atan2(y - ry, x - rx) - yaw + random.normal(0, 0.02 * noise)
            bearing = math.remainder(bearing, math.tau)
            rows.append([t, name, rx, ry, yaw, round(distance, 3), round(bearing, 4)])
    return rows


def text(header, rows):
    return ''.join(f'{line}\n' for line in [header] * bool(header)) + ''.join(
        ','.join(map(str, row)) + '\n' for row in rows
    )


def pasted(message):
    """Return the setting that a message offers, as a shell would pass it on."""
    offer = re.search(r"(truth_)?columns:='\{.*\}'", str(message))[0]
    (word,) = shlex.split(offer)
    return dict([word.split(':=', 1)])


class Reader:
    def __init__(self, folder):
        self._path = folder / 'file.csv'

    def recording(self, content, **stated):
        return read_recording(self._saved(content), load_settings(None, stated))

    def truth(self, content, recording=None, **stated):
        source = str(self._saved(content))
        return read_truth(source, self._path, load_settings(None, stated), recording)

    def _saved(self, content):
        self._path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return self._path


def assert_same(recording, clean, names=None):
    assert [name.lower() for name in recording.robots] == list(clean.robots)
    for name in names or clean.rows.dtype.names:
        np.testing.assert_allclose(recording.rows[name], clean.rows[name], rtol=0, atol=1e-5)
