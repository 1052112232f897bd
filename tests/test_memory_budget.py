import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from jackpine.errors import LimitExceeded
from jackpine.work import Supervisor
from service.memory import MemoryBudget
from service.turns import ClientGone, RequestWork, Turns
from tests.support.processes import wait_until

GIB = 2**30


def test_work_that_asks_in_stages_never_passes_the_budget_and_always_ends():
    budget, lock, holding, highest = MemoryBudget(8 * GIB), threading.Lock(), {}, []
    is_late = threading.Event()

    def give_up():
        assert not is_late.is_set(), "deadlock"

    def hold(seed, work, n_bytes, **options):
        budget.hold(work, n_bytes, **options)
        with lock:
            holding[seed] = n_bytes
            highest.append(sum(holding.values()))
        is_late.wait(0.001)

    def run(seed):
        chance, work = random.Random(seed), Supervisor(give_up)
        for n_bytes in sorted(chance.randrange(GIB // 8, 6 * GIB) for _ in range(3)):
            hold(seed, work, n_bytes)
        if seed % 3 == 1:
            budget.settle(work)
        elif seed % 3 == 2:
            with lock:
                del holding[seed]
            budget.release(work)
            hold(seed, work, chance.randrange(GIB, 8 * GIB), is_final=True)
        is_late.wait(0.001)
        with lock:
            del holding[seed]
        budget.release(work)

    with ThreadPoolExecutor(8) as pool:
        try:
            list(pool.map(run, range(60), timeout=60))
        finally:
            is_late.set()
    assert 6 * GIB < max(highest) <= 8 * GIB
    assert budget.held == 0


def test_newcomers_pass_a_waiter_only_while_they_leave_it_room():
    budget, (first, large, passing, late) = MemoryBudget(8 * GIB), (Supervisor() for _ in range(4))
    budget.hold(first, 3 * GIB)
    budget.settle(first)
    with ThreadPoolExecutor(2) as pool:
        waiter = pool.submit(budget.hold, large, 6 * GIB)
        wait_until(lambda: budget.n_waiting == 1)
        budget.hold(passing, 2 * GIB)
        budget.settle(passing)
        latecomer = pool.submit(budget.hold, late, GIB)
        wait_until(lambda: budget.n_waiting == 2 or latecomer.done())
        had_to_wait = not latecomer.done()
        budget.release(first)
        budget.release(passing)
        waiter.result(), latecomer.result()
    assert had_to_wait


def test_nothing_passes_a_waiter_that_needs_the_whole_budget():
    budget, (first, whole, late) = MemoryBudget(8 * GIB), (Supervisor() for _ in range(3))
    budget.hold(first, GIB, is_final=True)
    with ThreadPoolExecutor(2) as pool:
        waiter = pool.submit(budget.hold, whole, 8 * GIB, is_final=True)
        wait_until(lambda: budget.n_waiting == 1)
        latecomer = pool.submit(budget.hold, late, GIB)
        wait_until(lambda: budget.n_waiting == 2 or latecomer.done())
        had_to_wait = not latecomer.done()
        budget.release(first)
        if not had_to_wait:
            budget.release(late)
        waiter.result()
        budget.release(whole)
    assert had_to_wait


def test_a_refusal_names_the_need_and_the_limit():
    with pytest.raises(LimitExceeded, match=r"3,073 MiB.*3,072 MiB.*4,294,967,296 bytes"):
        MemoryBudget(4 * GIB).check(3 * GIB + 2**20, "It", "")


def test_large_requests_alternate_and_one_that_is_abandoned_leaves_the_queue(monkeypatch):
    monkeypatch.setattr("service.turns.TURN_SECONDS", 0)
    monkeypatch.setattr("service.turns.OVERDUE_SECONDS", 60)
    turns, order = Turns(1), []
    holder, *others = (RequestWork(turns, MemoryBudget(GIB)) for _ in range(4))

    def run(work):
        for _ in range(3):
            work.checkpoint()
            order.append(others.index(work))
        work.release()

    holder.checkpoint()
    with ThreadPoolExecutor(3) as pool:
        running = []
        for work in others:
            running.append(pool.submit(run, work))
            wait_until(lambda: len(turns._queue) == len(running))
        others[2].is_abandoned = True
        assert isinstance(running[2].exception(), ClientGone)
        holder.release()
    assert order == [0, 1] * 3


def test_a_turn_whose_holder_is_stuck_passes_on(monkeypatch):
    monkeypatch.setattr("service.turns.OVERDUE_SECONDS", 0.01)
    turns, stuck = Turns(1), Supervisor()
    turns.take(stuck)
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(turns.take, Supervisor()).result(timeout=30)
        finally:
            turns.leave(stuck)
