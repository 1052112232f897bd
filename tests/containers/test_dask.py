"""A fit on Dask gives the local model, whichever host goes silent."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.containers.engine import manual
from tests.containers.stack import (
    LONG_FIT_ROWS,
    UP,
    inspect,
    last_answers,
    model_of,
    submit,
    wait_until_under_way,
)
from tests.support.processes import wait_until

# For each worker's host, whether it was sent the table. The others fetch it from that one.
WAS_SENT_THE_TABLE = """
import json, sys, time, distributed
def was_sent(dask_worker):
    tasks = dask_worker.state.tasks
    return any(key[0].startswith("shared") and tasks[key].run_spec for key in tasks)
client, deadline = distributed.Client("dask-scheduler:8786"), time.time() + int(sys.argv[1])
while not any((found := client.run(was_sent)).values()) and time.time() < deadline:
    time.sleep(0.1)
print(json.dumps({address.split("/")[2].split(":")[0]: sent for address, sent in found.items()}))
"""


@pytest.fixture(scope="module")
def cluster(project, undisturbed):
    try:
        project.run(manual("With Dask")[0])
        yield project
    finally:
        print(project.run("docker compose logs --tail 50"))
        project.down()


def workers(cluster, patience=0):
    script = f'docker compose exec -T dask-scheduler python3 -c "$CODE" {patience}'
    return json.loads(cluster.run(script, CODE=WAS_SENT_THE_TABLE))


@pytest.mark.parametrize(("count", "has_table"), [(2, True), (2, False), (1, True)])
def test_a_worker_is_cut_off_in_mid_fit(undisturbed, cluster, count, has_table):
    network = f"{cluster.name}_cluster"
    cluster.run(UP, DASK_WORKERS=str(count))
    wait_until(lambda: len(workers(cluster)) == count)
    hosts = {
        found["NetworkSettings"]["Networks"][network]["IPAddress"]: found["Id"]
        for found in inspect(*cluster.containers("dask-worker"))
    }
    with ThreadPoolExecutor(1) as pool:  # asking takes seconds, in which the fit might end
        asked = pool.submit(workers, cluster, patience=60)
        job = submit(cluster.client, LONG_FIT_ROWS)
        wait_until_under_way(cluster.client, job)
    (victim,) = (hosts[host] for host, sent in asked.result().items() if sent == has_table)
    cluster.run(f"docker network disconnect {network} {victim}")
    try:
        assert cluster.client.get(f"/jobs/{job}").json()["progress"] < 0.9, "cut off too late"
        if count == 1:
            cluster.run("docker compose run --detach --no-deps dask-worker")
        assert last_answers(cluster.client, model_of(cluster.client, job)) == undisturbed
        assert cluster.client.get(f"/jobs/{job}").json()["attempt"] == 1
    finally:
        cluster.run(f"docker rm --force {victim}")
