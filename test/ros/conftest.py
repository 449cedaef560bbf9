"""Real processes over real DDS. Each test has a domain of its own, on this host alone."""

import math
import os
import signal
import sys
import time
from collections import defaultdict
from pathlib import Path

import forking
import pytest
from spawning import PATIENCE, Process

ROOT = Path(__file__).parents[2]
STALL = 0.3  # s; a spin takes 0.02 s, unless the computer holds this process up.
RECOVERY = 1.0  # s for which a fleet may still feel a stall.


@pytest.fixture(autouse=True)
def _environment(domain, monkeypatch):
    monkeypatch.setenv('PYTHONPATH', str(ROOT), prepend=os.pathsep)


@pytest.fixture
def start(tmp_path):
    """Start any command; whatever is left of it is killed after the test."""
    processes = []

    def start(*command, **options):
        processes.append(Process(command, tmp_path / f'process_{len(processes)}', **options))
        return processes[-1]

    yield start
    for process in processes:
        process.signal(signal.SIGKILL)
        process.popen.wait()
        print(process.stdout[-2000:], process.stderr[-3000:])


@pytest.fixture
def pcadmm(start):
    return lambda *words, **options: start(sys.executable, '-m', 'pcadmm_ros', *words, **options)


class Probe:
    """An ordinary rclpy node that shares no code with the package."""

    def __init__(self, domain):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, domain_id=domain)
        self.node = rclpy.create_node('probe', context=self.context)
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self.node)
        self.heard = defaultdict(list)
        self._stalled_at = -math.inf

    def listen(self, kind, topic):
        """Return the list that the topic's messages go to."""
        from rclpy.qos import QoSProfile, ReliabilityPolicy

        qos = QoSProfile(depth=500, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.node.create_subscription(kind, topic, self.heard[topic].append, qos)
        return self.heard[topic]

    def until(self, condition, timeout=PATIENCE):
        """Spin until the condition gives something true, and return that."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, 'the condition never held'
            pause = time.monotonic() + 0.05
            while (before := time.monotonic()) < pause:
                self._executor.spin_once(timeout_sec=0.02)
                if time.monotonic() - before > STALL:
                    self._stalled_at = time.monotonic()
        return result

    def undisturbed(self, measure, tries=4):
        """Return what `measure` gives over a stretch in which the computer did not stall.

        Robots rightly coast while their drivers stand still. The result has no say in whether it
        is measured again, and the last try counts in any case.
        """
        for _ in range(tries):
            began, result = time.monotonic(), measure()
            if self._stalled_at < began - RECOVERY:
                break
        return result

    def set_parameter(self, node, name, value):
        from rcl_interfaces.srv import SetParameters
        from rclpy.parameter import Parameter

        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, f'{node}/set_parameters', parameters=parameters).results[0]

    def parameters(self, node, names):
        from rcl_interfaces.srv import GetParameters
        from rclpy.parameter import parameter_value_to_python

        def values():
            reply = self.call(GetParameters, f'{node}/get_parameters', names=names)
            values = [parameter_value_to_python(value) for value in reply.values]
            return None not in values and values

        return self.until(values)

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        for _ in range(10):  # The first reply can be lost while discovery is still under way.
            future, deadline = client.call_async(kind.Request(**request)), time.monotonic() + 5
            self.until(lambda f=future, d=deadline: f.done() or time.monotonic() > d)
            if future.done():
                return future.result()
        raise AssertionError(f'{service} does not answer')

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()


@pytest.fixture
def probe(domain):
    probe = Probe(domain)
    forking.afterwards.append(probe.close)
    return probe
