"""What the user sees: the live view of a swarm, and the summary of any run."""

from __future__ import annotations

from collections import deque
from typing import Any

from pcadmm_ros.cli.call import Call, Summary, table

BARS = '▁▂▃▄▅▆▇█'
LINES = {
    'robots': 'robots',
    'processes': 'processes',
    'steps': 'steps',
    'rate': 'answers a second, per robot',
    'least_share_of_steps': 'share of steps, worst robot',
    'rounds_per_step': 'rounds a step',
    'overruns': 'steps cut short',
    'measurements': 'measurements',
    'joined': 'share of steps in the shared frame',
    'located': 'share of steps with a track',
    'rmse': 'RMSE',
    'worst_rmse': 'RMSE, worst robot',
    'tracked': 'share of steps on target, worst robot',
    'false_tracks': 'false tracks a step, worst robot',
    'centralized_rmse': 'RMSE of a central filter',
    'consensus_rmse': 'RMSE of the consensus filter',
    'rmse_ratio': "RMSE ÷ the central filter's",
    'relay_rmse': 'RMSE at the relay limit',
    'relay_ratio': 'RMSE ÷ the relay limit',
    'tracks': 'tracks',
    'id_agreement': 'share of ids that all robots list',
    'mota': 'MOTA, worst robot',
    'centralized_mota': 'MOTA of a central run',
    'idf1': 'IDF1, worst robot',
    'centralized_idf1': 'IDF1 of a central run',
    'gospa': 'GOSPA, worst robot',
    'centralized_gospa': 'GOSPA of a central run',
    'nees': 'NEES',
    'error': 'error, ‖x − x*‖ / N',
    'disagreement': 'disagreement',
    'contacts': 'contacts that a robot drove into',
    'contacts_suffered': 'contacts where it was run into',
    'packets': 'packets',
    'sent_per_step': 'rounds sent in a step',
    'frames_per_second': 'frames a second',
    'bytes_per_second': 'bytes a second',
    'air_used': 'share of one channel needed',
    'packet_delay': 'delay of a packet, s',
}
IN_METERS = ('rmse', 'gospa', 'disagreement')  # How such keys end.


def show_summary(call: Call, summary: Summary) -> None:
    unit = ' m' if call.settings.tracking else ''
    labels = LINES | {'nees': f'NEES ({call.settings.dimensions} is honest)'}
    rows = [
        (label, number(summary[key]) + unit * key.endswith(IN_METERS))
        for key, label in labels.items()
        if summary.get(key) is not None
    ]
    call.say(table(rows))
    for reason, count in summary.get('left_out', {}).items():
        call.say(f'left out or in doubt, {count} times: {reason}')
    for robot, reason in summary.get('suspects', {}).items():
        call.say(f'suspect: {robot} {reason}')
    if call.out is not None:
        call.say(f'results are in {call.out}')


class LiveView:
    """On a terminal, one line that is redrawn, so that warnings scroll above it."""

    def __init__(self, call: Call, robots: int) -> None:
        self._call = call
        self._robots = robots
        self._terminal = call.stream.isatty()
        self._errors: deque[float] = deque(maxlen=12)

    def __call__(self, elapsed: float, figures: dict[str, Any]) -> None:
        unit = ' m' if self._call.settings.tracking else ''
        up = figures['robots_up']
        # A robot that runs but has not joined the shared frame publishes nothing to count it by.
        waiting = self._call.settings.localizing and up < self._robots
        parts = [
            f'{elapsed:4.0f} s',
            f'{up}/{self._robots} robots up{" and answering" * waiting}',
            f'{figures["rate"]:.1f} Hz',
        ]
        for key, label in (('rmse', 'error'), ('disagreement', 'disagreement')):
            if figures[key] is not None:
                parts.append(f'{label} {figures[key]:#.2g}{unit}')
        if not self._terminal:
            self._call.say('  '.join(parts))
            return
        if figures['rmse']:
            self._errors.append(figures['rmse'])
        top = max(self._errors, default=1)
        parts.append(''.join(BARS[round((len(BARS) - 1) * error / top)] for error in self._errors))
        # Wrapping is off while the line is drawn, and the cursor goes back to its start.
        line = '\x1b[2K\x1b[?7l' + '  '.join(parts) + '\x1b[?7h\r'
        print(line, end='', file=self._call.stream, flush=True)

    def close(self) -> None:
        if self._terminal:
            print('\r\x1b[2K', end='', file=self._call.stream, flush=True)


def number(value: float) -> str:
    return f'{value:.0f}' if abs(value) >= 1e4 else f'{value:.4g}'
