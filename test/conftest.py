import gc
import os
from collections import deque
from importlib.util import find_spec
from pathlib import Path

import pytest
from forking import pytest_runtest_protocol  # noqa: F401
from lanes import pytest_addoption, pytest_cmdline_main, pytest_xdist_make_scheduler  # noqa: F401

os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')

DOMAINS = range(40, 100)
_domains = None


def pytest_configure(config):
    """Deal the domains out to the workers, so that tests that run at once share none."""
    global _domains
    worker = getattr(config, 'workerinput', {'workerid': 'gw0', 'workercount': 1})
    count = min(worker['workercount'], len(DOMAINS))
    _domains = deque(DOMAINS[int(worker['workerid'].removeprefix('gw')) % count :: count])


@pytest.hookimpl(hookwrapper=True)
def pytest_collection():
    # What collecting makes lasts for the whole run. The garbage collector would go through it
    # again and again, and in a forked process would copy every page of it.
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


def pytest_runtest_logstart():
    # Not in the fixture, which may run in a forked process and would count there.
    _domains.rotate()


@pytest.fixture
def domain(monkeypatch):
    """A DDS domain for this test and the commands that it starts, on this host alone."""
    if find_spec('rclpy') is None:
        pytest.skip('needs rclpy')
    monkeypatch.setenv('ROS_DOMAIN_ID', str(_domains[0]))
    monkeypatch.setenv('ROS_AUTOMATIC_DISCOVERY_RANGE', 'LOCALHOST')
    if os.environ.get('ROS_DISTRO') == 'humble':
        monkeypatch.setenv('ROS_LOCALHOST_ONLY', '1')
    return _domains[0]


@pytest.fixture(scope='session')
def data():
    """The folder of reference recordings, which is not part of the project."""
    folder = Path(os.environ.get('PCADMM_DATA', Path(__file__).parents[2] / 'shared' / 'data'))
    if not (folder / 'uwb').is_dir():
        pytest.skip('needs the reference recordings; set PCADMM_DATA to their folder')
    return folder


@pytest.fixture
def browser(monkeypatch):
    """A headless Chromium. Commands see no display, so they open no browser of their own."""
    import browsing

    if not browsing.AVAILABLE:
        pytest.skip(browsing.NEEDS)
    for name in ('DISPLAY', 'WAYLAND_DISPLAY'):
        monkeypatch.delenv(name, raising=False)
    browser = browsing.Browser()
    yield browser
    browser.close()
