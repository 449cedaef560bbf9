"""The baseline: rclpy as it is usually written, exchanging rounds with no mathematics at all.

Takes a JSON map from each robot of this process to its neighbors. The period is 1 s.
"""

from __future__ import annotations

import json
import sys
import time
from collections import Counter
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

ROUNDS = 10


class PlainNode(Node):
    def __init__(self, robot: str, neighbors: list[int]) -> None:
        super().__init__('plain', namespace=f'robot_{robot}')
        self._degree = len(neighbors)
        self._publisher = self.create_publisher(Float64MultiArray, 'xz', 10)
        for peer in neighbors:
            self.create_subscription(Float64MultiArray, f'/robot_{peer}/xz', self._hear, 10)
        self._heard: Counter[int] = Counter()
        self._turn = 0
        self.whole_steps = 0
        self._timer = self.create_timer(1.0, self._begin)

    def align(self) -> None:
        self._timer.reset()

    def _begin(self) -> None:
        self._turn = round(time.time()) * ROUNDS
        self._send()

    def _hear(self, message: Float64MultiArray) -> None:
        self._heard[int(message.data[0])] += 1
        self._advance()

    def _send(self) -> None:
        # Only a header, x and z: a smaller packet than pcadmm's.
        data = [float(self._turn)] + [0.0] * (4 + 4 * self._degree)
        self._publisher.publish(Float64MultiArray(data=data))
        self._advance()

    def _advance(self) -> None:
        if self._heard[self._turn] == self._degree:
            del self._heard[self._turn]
            if (self._turn + 1) % ROUNDS:
                self._turn += 1
                self._send()
            else:
                self.whole_steps += 1
                if self.whole_steps == 3:
                    print('steady', flush=True)


def main() -> None:
    rclpy.init()
    executor = SingleThreadedExecutor()
    nodes = [PlainNode(*item) for item in json.loads(sys.argv[1]).items()]
    time.sleep(-time.time() % 1)
    for node in nodes:
        node.align()
        executor.add_node(node)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        executor.spin()


if __name__ == '__main__':
    main()
