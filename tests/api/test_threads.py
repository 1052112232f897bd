import asyncio
import threading
from contextlib import closing

import pytest

from service.api.threads import LoopThreads


class Panic(BaseException):
    pass


def throw(error):
    raise error


def test_a_thread_survives_errors_and_skips_calls_that_were_given_up():
    async def scenario(threads):
        with pytest.raises(KeyError):
            await threads.run(throw, KeyError())
        with pytest.raises(RuntimeError, match="Panic"):
            await threads.run(throw, Panic())
        release, calls = threading.Event(), []
        blocker = threads.run(release.wait)
        threads.run(calls.append, "given up").cancel()
        release.set()
        await blocker
        await threads.run(calls.append, "wanted")
        return calls

    with closing(LoopThreads(1, "test")) as threads:
        assert asyncio.run(scenario(threads)) == ["wanted"]
