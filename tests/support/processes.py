"""Real `jackpine` processes, for what a test client cannot show."""

import json
import os
import subprocess
import sys
import time
import uuid

import httpx

# Long enough for a first compilation on a busy machine.
PATIENCE_SECONDS = 240


def wait_until(condition, seconds=60):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def environment(**settings):
    """This process's environment, with these settings as its only JACKPINE_* variables."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("JACKPINE_")}
    return kept | {f"JACKPINE_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    """`jackpine ARGUMENTS` run in `directory`. Leaving the `with` block kills it."""

    def __init__(self, directory, *arguments, **settings):
        self._log = directory / f"{arguments[0]}-{uuid.uuid4().hex}.log"
        with self._log.open("wb") as output:
            self.popen = subprocess.Popen(
                [sys.executable, "-m", "service", *arguments],
                cwd=directory,
                env=environment(**settings),
                stdout=output,
                stderr=output,
            )

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()

    def output(self):
        return self._log.read_text()

    def events(self, name):
        whole_lines = self.output().split("\n")[:-1]
        entries = [json.loads(line) for line in whole_lines if line.startswith("{")]
        return [entry for entry in entries if entry["event"] == name]

    def wait_for(self, event):
        wait_until(lambda: self.events(event) or self.popen.poll() is not None, PATIENCE_SECONDS)
        assert self.events(event), self.output()
        return self.events(event)[0]

    def wait(self):
        return self.popen.wait(PATIENCE_SECONDS)

    def terminate(self):
        """SIGTERM; returns the exit status."""
        self.popen.terminate()
        return self.wait()

    def kill(self):
        self.popen.kill()
        self.popen.wait()


class Server(Process):
    """`jackpine serve` on a free port. Entering waits until `url` and `client` are usable."""

    def __init__(self, directory, **settings):
        super().__init__(directory, "serve", "--port", "0", **settings)

    def __enter__(self):
        try:
            self.url = self.wait_for("serving")["url"]
        except BaseException:
            self.kill()
            raise
        self.client = httpx.Client(base_url=self.url, timeout=PATIENCE_SECONDS, trust_env=False)
        return self

    def __exit__(self, *exception):
        self.client.close()
        self.kill()
