"""A pytest plugin whose option --lanes runs the tests side by side, on workers of pytest-xdist.

Live tests, those with running nodes or a browser, mostly wait, and suffer when they wake late. The
others only compute. A process cannot take back priority that it has given up, so each kind has a
lane of workers of its own, and those that compute use the time that the live ones leave.
"""

import os

import pytest

LIVE = (
    'test/ros/',
    'test/released/test_mixed_fleet.py',
    'test/tracking/test_user_models.py::test_the_example_runs_on_nodes',
    'test/view/test_page.py',
)
"""How the ids of the live tests begin."""

MOST_CORES = 6  # With more workers, the longest tests would decide how long the run takes.


def pytest_addoption(parser):
    parser.addoption('--lanes', action='store_true', help='run the tests side by side')


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    if not config.option.lanes or hasattr(config, 'workerinput'):
        return
    if not config.pluginmanager.hasplugin('xdist'):
        raise pytest.UsageError('--lanes needs pytest-xdist; install it, or leave --lanes out')
    cores = len(os.sched_getaffinity(0)) if hasattr(os, 'sched_getaffinity') else os.cpu_count()
    cores = min(cores, MOST_CORES)
    # A live test takes about half a core. More of them at once would make each other late.
    config.option.tx = ['popen'] * (cores + 1) + ['popen//nice=10'] * cores
    config.option.dist = 'load'


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    if not config.option.lanes:
        return None
    from xdist.scheduler import LoadScheduling

    class Lanes(LoadScheduling):
        def schedule(self):
            if self.collection is None:
                if not self._check_nodes_have_same_collection():
                    return
                self.collection = next(iter(self.node2collection.values()))
                self.pending[:] = range(len(self.collection))
            for node in self.nodes:
                self.check_schedule(node)

        def check_schedule(self, node, duration=0):
            # A worker starts a test only once it knows the next one, or that there is none.
            while not node.shutting_down and len(self.node2pending[node]) < 2:
                if batch := _next_batch(self.collection, self.pending, not node.gateway.spec.nice):
                    self.pending[:] = [index for index in self.pending if index not in batch]
                    self.node2pending[node] += batch
                    node.send_runtest_some(batch)
                else:
                    node.shutdown()

    return Lanes(config, log)


def _next_batch(ids, pending, live):
    """Return one live test, or else all that compute in one file, since they share fixtures."""
    lane = [index for index in pending if ids[index].startswith(LIVE) == live]
    if live or not lane:
        return lane[:1]
    file = ids[lane[0]].partition('::')[0]
    return [index for index in lane if ids[index].partition('::')[0] == file]
