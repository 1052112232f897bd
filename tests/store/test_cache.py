import threading
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest

from service.store.cache import Cache


class Loader:
    def __init__(self):
        self.loaded = ""

    def __call__(self, key):
        self.loaded += key
        return np.zeros(500 if key == "X" else 40, np.uint8)


def test_the_least_recently_used_goes_when_the_bytes_run_out():
    cache, load = Cache(100), Loader()
    for key in "abacab":
        cache.get(key, load)
    assert (load.loaded, cache.nbytes) == ("abcb", 80)


def test_an_oversized_value_is_served_without_evicting_others():
    cache, load = Cache(100), Loader()
    assert [cache.get(key, load).nbytes for key in "aXXa"] == [40, 500, 500, 40]
    assert load.loaded == "aXX"


def test_replacing_and_discarding_keep_the_count():
    cache = Cache(100)
    cache.put("a", np.zeros(30, np.uint8))
    cache.put("a", np.zeros(20, np.uint8))
    assert cache.nbytes == 20
    cache.discard("a")
    assert cache.nbytes == 0


@pytest.mark.parametrize("fails", [False, True])
def test_concurrent_misses_share_one_load(monkeypatch, fails):
    cache, loads, all_waiting = Cache(100), [], threading.Barrier(4, timeout=30)

    class AwaitedFuture(Future):
        def result(self):
            all_waiting.wait()
            return super().result()

    def load(key):
        loads.append(key)
        all_waiting.wait()
        if fails:
            raise OSError
        return np.zeros(1)

    monkeypatch.setattr("service.store.cache.Future", AwaitedFuture)
    with ThreadPoolExecutor(4) as pool:
        calls = [pool.submit(cache.get, "a", load) for _ in range(4)]
    assert loads == ["a"]
    assert [isinstance(call.exception(), OSError) for call in calls] == [fails] * 4
    assert cache.get("a", Loader()).nbytes == (40 if fails else 8)
