"""The drivers of one robot, which also print its estimates and health as JSON: witness.py INDEX"""

import json
import sys
import time
from contextlib import suppress

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from field import Drivers, errors
from nav_msgs.msg import Odometry
from observing import path, report

index = int(sys.argv[1])
name = f'robot_{index}'


def estimate(message):
    t, x, y = path([message])[0]
    line = {'t': t, 'x': x, 'y': y, 'error': errors([message])[0], 'delay': time.time() - t}
    print(json.dumps(line), flush=True)


def health(message):
    if (status := report([message], name))['said']:
        print(json.dumps(status), flush=True)


rclpy.init()
node = rclpy.create_node('witness', namespace=name)
Drivers(node, [index])
node.create_subscription(Odometry, 'estimate', estimate, 100)
node.create_subscription(DiagnosticArray, '/diagnostics', health, 100)
with suppress(KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
    rclpy.spin(node)
