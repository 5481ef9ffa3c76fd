"""`diffrig serve` in a process that can be killed, starved of disk, or given another date."""

import contextlib
import os
import resource
import signal
import subprocess
import sys
import threading

YEAR_S = 365 * 86400

# The system's clock is not a test's to set, so the process's own readings of it are shifted.
_SERVE = f"""
import signal, time
shift_s, real = 0, time.time
def step(number, _):
    global shift_s
    shift_s += {YEAR_S} if number == signal.SIGUSR1 else -{YEAR_S}
signal.signal(signal.SIGUSR1, step)
signal.signal(signal.SIGUSR2, step)
time.time = lambda: real() + shift_s
time.time_ns = lambda: int(time.time() * 1e9)
print("ready", flush=True)
from diffrig.cli import main
main()
"""


class Host:
    def __init__(self, store, *options):
        self.log = []
        self._command = [sys.executable, "-c", _SERVE, "serve", "--store", store, *options]
        self._environment = os.environ | {"DIFFRIG_SERVERS": str(store.parent / "servers")}

    def start(self):
        self.process = subprocess.Popen(
            [*self._command, "--http", "off"],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=self._environment,
        )
        self.process.stdout.readline()
        self._reader = threading.Thread(target=self.log.extend, args=[self.process.stdout])
        self._reader.start()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._reader.join()
        self.process.stdout.close()

    def step_clock(self, forwards):
        self.process.send_signal(signal.SIGUSR1 if forwards else signal.SIGUSR2)

    @contextlib.contextmanager
    def full_disk(self):
        """Every write to a file fails."""
        limits = resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
        try:
            yield
        finally:
            resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, limits)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
