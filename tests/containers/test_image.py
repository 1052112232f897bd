"""The image alone, on SQLite: memory limits, other users, and folders that cannot be written."""

import re
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from jackpine.limits import MIB
from tests.containers.engine import manual, shell
from tests.containers.stack import (
    answers,
    client_of,
    events,
    fit,
    free_port,
    inspect,
    post_fit,
    wait_until_ready,
)
from tests.support.api import refused, succeeded
from tests.support.processes import PATIENCE_SECONDS, wait_until

OPENSHIFT = "--user 1000680000:0"


class Alone:
    """The manual's commands, with the test's image, port and volumes."""

    def __init__(self, project):
        self.image, self.kernels = f"{project.name}-service", f"{project.name}_kernels"
        self.name, self.port = f"{project.name}-{uuid.uuid4().hex[:8]}", free_port()
        self.client = client_of(self.port, headers={"Authorization": "Bearer sesame"})

    def run(self, command):
        command = re.sub(r" jackpine(?=\s)", f" {self.image}", command)
        command = command.replace("jackpine-data", self.name)
        command = command.replace("jackpine-kernels", self.kernels)
        command = command.replace("127.0.0.1:8000", f"127.0.0.1:{self.port}")
        return shell(command, JACKPINE_API_KEYS="sesame")

    def start(self, flags=""):
        self.remove()
        command = manual("The image alone")[0].partition("docker run")[2]
        self.run(f"docker run --name {self.name} {flags} {command}")

    def serve(self, flags=""):
        self.start(flags)
        wait_until_ready(self.client)

    def refusal(self, flags=""):
        self.start(flags)
        assert shell(f"timeout 60 docker wait {self.name}") == "1"
        return shell(f"docker logs {self.name} 2>&1").splitlines()[-1]

    def remove(self):
        shell(f"docker rm --force {self.name}", check=False)


@pytest.fixture
def alone(project):
    alone = Alone(project)
    yield alone
    print(shell(f"docker logs --tail 30 {alone.name} 2>&1", check=False).stdout)
    alone.remove()
    shell(f"docker volume rm --force {alone.name} {alone.name}-kernels")


def memory(size):
    return f"--memory {size} --memory-swap {size}"


def test_a_gibibyte_holds_the_compiler_and_then_four_large_fits(alone):
    alone.kernels = f"{alone.name}-kernels"
    alone.serve(f"{memory('1g')} {OPENSHIFT}")
    wait_until(lambda: events(alone.name, "all kernels ready"), PATIENCE_SECONDS)
    first = events(alone.name)[0]
    assert first["memory_limit_bytes"] == 1024 * MIB
    assert first["cache_bytes"] < first["max_memory_bytes"] < 1024 * MIB

    def fit_and_ask(leaf):
        return answers(alone.client, fit(alone.client, 20_000, min_samples_leaf=leaf))

    assert fit_and_ask(4) != fit_and_ask(3)
    with ThreadPoolExecutor(2) as pool:  # each needs nearly all the memory
        one, other = pool.map(fit_and_ask, [2, 2])
    assert one == other
    assert not inspect(alone.name)[0]["State"]["OOMKilled"]


def test_a_fit_beyond_the_container_s_memory_is_refused_before_the_work(alone):
    alone.serve(memory("768m"))
    detail = refused(post_fit(alone.client, 50_000), 422)
    assert "needs about" in detail and "768 MiB" in detail and "`n_trees`" in detail
    assert succeeded(alone.client.get("/jobs"))["total"] == 0
    fit(alone.client, 50_000, n_trees=200)


def test_users_of_group_0_take_over_one_another_s_volume(alone):
    alone.serve()
    model_id = fit(alone.client)
    before = answers(alone.client, model_id)
    for user in OPENSHIFT, "--user 1000690000:0":
        alone.serve(user)
        assert answers(alone.client, model_id) == answers(alone.client, fit(alone.client)) == before
        assert all(entry["level"] == "info" for entry in events(alone.name))


def test_the_last_release_s_volume_works_and_can_be_opened_to_group_0(alone, last_release):
    image, alone.image = alone.image, f"{last_release.name}-as-released"
    alone.serve()
    model_id = fit(alone.client)
    alone.image = image
    alone.serve()
    assert answers(alone.client, model_id) == answers(alone.client, fit(alone.client))
    shell(f"docker stop {alone.name}")
    assert "/data cannot be written by user 1000680000" in alone.refusal(OPENSHIFT)
    alone.run(manual("The image alone")[1])
    alone.serve(OPENSHIFT)
    assert answers(alone.client, model_id) == answers(alone.client, fit(alone.client))


def test_a_folder_that_belongs_to_root_is_named_with_the_user(alone):
    own = "sh -c 'touch /data/kept; chown 0:0 /data; chmod 755 /data'"
    alone.run(f"docker run --rm --user 0 --volume jackpine-data:/data jackpine {own}")
    said = alone.refusal()
    assert "/data cannot be written by user 10001" in said and "belongs to user 0" in said


def test_the_image_holds_none_of_this_machine_s_pip_settings(alone):
    found = alone.run("docker run --rm jackpine sh -c 'env; ls /'")
    assert "PIP_" not in found and "trusted.crt" not in found
