"""A pytest plugin that runs each test with a probe in a process of its own.

Fast DDS can crash as it deletes a participant, which would end the whole run. So that process
closes the probe only after it has handed over its reports.
"""

import faulthandler
import json
import os
import signal
import traceback
from contextlib import suppress
from importlib import import_module

import pytest
from _pytest.runner import runtestprotocol

SHARED = 'rclpy.node', 'rclpy.executors', 'diagnostic_msgs.msg', 'nav_msgs.msg', 'sensor_msgs.msg'
"""Modules that most of these tests use. They are imported once, before the fork."""

afterwards = []
"""Functions that the test's process calls last."""


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_protocol(item, nextitem):
    if 'probe' not in item.fixturenames:
        return None
    config, hook = item.config, item.ihook
    config._tmp_path_factory.getbasetemp()  # Else each process would make its own.
    hook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
    with suppress(ImportError):  # Without ROS, the test skips.
        for name in SHARED:
            import_module(name)
    reading, writing = os.pipe()
    if not (child := os.fork()):
        _run(item, writing)
    os.close(writing)
    try:
        with os.fdopen(reading) as pipe:
            text = pipe.readline()
    except KeyboardInterrupt:
        if os.getsid(child) == child:  # There the terminal's Ctrl-C does not reach it.
            os.kill(child, signal.SIGINT)
        os.waitpid(child, 0)
        raise
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    for data in json.loads(text or '[]'):
        report = hook.pytest_report_from_serializable(config=config, data=data)
        if report.skipped:
            report.longrepr = tuple(report.longrepr)
        hook.pytest_runtest_logreport(report=report)
    if not text:
        death = f"the test's process ended with {status}"
        report = pytest.TestReport(item.nodeid, item.location, {}, 'failed', death, 'call')
        hook.pytest_runtest_logreport(report=report)
    item.session._setupstate.teardown_exact(nextitem)
    hook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
    return True


def _run(item, writing):
    try:
        if hasattr(item.config, 'workerinput'):
            # Linux shares the CPU among sessions first, and a probe that plays the robots' drivers
            # must not wait for the other workers' tests.
            os.setsid()
        # Naming the parent as what comes next leaves the fixtures that other tests share alone.
        reports = runtestprotocol(item, log=False, nextitem=item.parent)
        serialize = item.ihook.pytest_report_to_serializable
        with os.fdopen(writing, 'w') as pipe:
            print(json.dumps([serialize(config=item.config, report=r) for r in reports]), file=pipe)
        signal.alarm(20)
        faulthandler.disable()  # A crash from here on harms nothing, and its dump would alarm.
        for last in afterwards:
            last()
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        item.session._setupstate.teardown_exact(item.parent)  # This ends the test's commands.
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)
