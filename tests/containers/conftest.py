"""One build and one compose project for all the tests, since a first start compiles the kernels."""

import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.containers.engine import LABEL, base_images, manual, shell
from tests.containers.stack import LONG_FIT_ROWS, UP, Stack, fit, last_answers

# Main as it was last released.
LAST_RELEASE = "fb7da74"


@pytest.fixture(scope="session")
def run():
    """Starts the name of all that the tests make, and labels their images."""
    shell("docker info && docker compose version")
    name = f"{LABEL}-{uuid.uuid4().hex[:8]}"
    yield name
    shell(f"docker container prune --force --filter label={LABEL}={name}")
    shell(f"docker image prune --force --all --filter label={LABEL}={name}")


@pytest.fixture(scope="session")
def images(run, tmp_path_factory):
    return base_images(run, tmp_path_factory.mktemp("pip"))


@pytest.fixture(scope="session")
def project(run, images, tmp_path_factory):
    project = Stack(run, tmp_path_factory.mktemp("project"), images)
    project.check_out()
    try:
        project.run(manual("Containers")[0])
        yield project
    finally:
        project.down("--volumes")


@pytest.fixture
def stack(project, building_last_release):
    """The project, running or not, with no settings and with what earlier tests stored."""
    yield project
    print(project.run("docker compose --profile '*' logs --tail 30"))
    if (project.folder / ".env").exists():
        project.down()


@pytest.fixture
def running(stack):
    stack.run(UP)
    return stack


@pytest.fixture(scope="session")
def undisturbed(project):
    """The answers of a long fit that the service ran alone."""
    project.run(UP)
    return last_answers(project.client, fit(project.client, LONG_FIT_ROWS))


@pytest.fixture(scope="session")
def building_last_release(run, images, project, tmp_path_factory):
    """Beside the first tests, which mostly wait. Its one base must suit pip."""
    folder = tmp_path_factory.mktemp("last-release")
    old = Stack(f"{run}-old", folder, images | {"BASE_IMAGE": images["BUILD_IMAGE"]})

    def build():
        if shell(f"git cat-file -e {LAST_RELEASE}", check=False).returncode:
            return None
        shell(f"git archive {LAST_RELEASE} | tar --extract --directory {folder}")
        old.run(f"sed -i 's/postgres:17/{images['DATABASE_IMAGE']}/' docker-compose.yml")
        old.run("docker compose build service")
        for name in "worker", "as-released":
            old.run(f"docker tag {old.name}-service {old.name}-{name}")
        return old

    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(build)


@pytest.fixture
def last_release(building_last_release):
    old = building_last_release.result() or pytest.skip("this clone lacks the last release")
    yield old
    old.down("--volumes")
