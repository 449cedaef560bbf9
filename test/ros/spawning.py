"""Commands that a test can signal and read."""

import json
import os
import signal
import subprocess
from contextlib import suppress

PATIENCE = 90  # s; far more than any condition takes on a quiet machine.


class Process:
    """A command in a process group of its own, with its output in files."""

    def __init__(self, command, stem, **options):
        self._out, self._err = stem.with_suffix('.out'), stem.with_suffix('.err')
        with self._out.open('w') as out, self._err.open('w') as err:
            self.popen = subprocess.Popen(
                [str(word) for word in command],
                stdout=out,
                stderr=err,
                start_new_session=True,
                # A shell's background job ignores SIGINT, and children would inherit that.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
                **options,
            )
        self.pid = self.popen.pid

    stdout = property(lambda self: self._out.read_text())
    stderr = property(lambda self: self._err.read_text())

    def group(self):
        """Return the live processes of the group."""
        import psutil

        found = []
        for process in psutil.process_iter():
            with suppress(OSError, psutil.Error):
                if os.getpgid(process.pid) == self.pid and process.status() != 'zombie':
                    found.append(process)
        return found

    def signal(self, number):
        """Signal the whole group, as a terminal does."""
        with suppress(ProcessLookupError):
            os.killpg(self.pid, number)

    def wait(self, timeout=PATIENCE):
        status = self.popen.wait(timeout)
        assert 'Traceback' not in self.stderr, self.stderr
        return status

    def stop(self):
        self.signal(signal.SIGINT)
        return self.wait()

    def summary(self, timeout=PATIENCE):
        assert self.wait(timeout) == 0, self.stderr
        return json.loads(self.stdout)
