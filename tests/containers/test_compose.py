"""The compose stack, by the manual's commands."""

import json

import pytest

from tests.containers.engine import manual
from tests.containers.stack import (
    LONG_FIT_ROWS,
    UP,
    answers,
    events,
    fit,
    inspect,
    last_answers,
    model_of,
    post_fit,
    submit,
    wait_until_ready,
    wait_until_under_way,
)
from tests.support.api import refused, succeeded
from tests.support.processes import wait_until


@pytest.mark.usefixtures("running")
def test_the_readme_s_example_answers_as_shown_and_outlives_down_and_up(stack):
    example = next(block for block in manual("Jackpine", "README.md") if "curl" in block)
    printed = stack.run(example)
    (row,) = json.loads(printed[printed.rindex('{"model_id"') :])["predictions"]
    assert row["prediction"] == pytest.approx(200.7, rel=0.02)
    stack.run(f"docker compose down && {UP}")
    assert json.loads(stack.run(example[example.index("head") :]))["predictions"] == [row]


@pytest.mark.parametrize("restart", ["restart --timeout 0 service", "restart database"])
@pytest.mark.usefixtures("running")
def test_a_restart_in_mid_fit_gives_the_same_model(undisturbed, stack, restart):
    job = submit(stack.client, LONG_FIT_ROWS)
    wait_until_under_way(stack.client, job)
    stack.run(f"docker compose {restart}")
    wait_until_ready(stack.client)
    assert last_answers(stack.client, model_of(stack.client, job)) == undisturbed


@pytest.mark.usefixtures("running")
def test_a_restore_replaces_the_data_only_if_it_succeeds(stack):
    backup, restore = manual("Under compose")
    kept = fit(stack.client)
    before = answers(stack.client, kept)
    stack.run(backup)
    later = fit(stack.client)
    stack.run(manual("With workers")[0].replace("WORKERS=3", "WORKERS=1"))

    stack.run("cp jackpine.dump whole.dump; truncate --size=-1000 jackpine.dump")
    assert "pg_restore: error" in stack.run(restore, check=False).stderr
    succeeded(stack.client.get(f"/models/{later}"))

    stack.run("mv whole.dump jackpine.dump")
    stack.run(restore)
    assert answers(stack.client, kept) == before
    refused(stack.client.get(f"/models/{later}"), 404)
    assert answers(stack.client, fit(stack.client)) == before
    listed = stack.run("docker compose exec -T database psql --username=jackpine --list")
    assert "before_" in listed


def test_the_workers_run_the_fits_and_every_setting_reaches_them(stack):
    stack.run("echo JACKPINE_MAX_TREES=300 > .env; echo JACKPINE_CACHE_BYTES=5 >> .env")
    stack.run(manual("With workers")[0])
    for _ in range(6):
        fit(stack.client)
    (service,), workers = stack.containers("service"), stack.containers("worker")
    assert len(workers) == 3
    assert events(service, "fit started") == []
    assert sum(len(events(worker, "fit started")) for worker in workers) == 6
    assert "limit of 300" in refused(post_fit(stack.client, n_trees=301), 422)
    assert events(service)[0]["cache_bytes"] == 5
    assert all("JACKPINE_MAX_TREES=300" in found["Config"]["Env"] for found in inspect(*workers))


def test_processes_whose_database_has_moved_say_so_and_are_not_ready(stack):
    stack.run(manual("With workers")[0].replace("WORKERS=3", "WORKERS=1"))
    update = "docker compose exec -T database psql -U jackpine -c 'UPDATE alembic_version SET {}'"
    stack.run(update.format("version_num = version_num || 9"))
    try:
        assert "has moved" in refused(stack.client.get("/health/ready"), 503)
        assert "has moved" in refused(post_fit(stack.client), 503)
        (worker,) = stack.containers("worker")
        wait_until(lambda: events(worker, "database has moved"))
        wait_until(lambda: inspect(worker)[0]["State"]["Health"]["Log"][-1]["ExitCode"])
    finally:
        stack.run(update.format("version_num = left(version_num, -1)"))


def test_all_share_one_image_no_volume_is_anonymous_and_dask_gets_no_setting(stack):
    stack.run("printf '%s\\n' COMPOSE_PROFILES=workers,dask JACKPINE_API_KEYS=sesame > .env")
    stack.run("docker compose create")
    ours = inspect(*stack.containers("service worker dask-scheduler dask-worker"))
    assert len(ours) == 4 and len({found["Image"] for found in ours}) == 1
    assert all(name.startswith(f"{stack.name}_") for name in stack.volumes())
    for found in ours:
        is_dask = "dask" in found["Name"]
        assert ("JACKPINE_API_KEYS=sesame" in found["Config"]["Env"]) != is_dask
        assert any(v.startswith("JACKPINE_") for v in found["Config"]["Env"]) != is_dask
        assert any("database" in mount.get("Name", "") for mount in found["Mounts"]) != is_dask


def test_keys_and_the_database_s_address_come_from_secrets(stack):
    secrets = {
        "keys": "one\ntwo\n",
        "url": "postgresql://jackpine@/jackpine?host=/run/postgresql\n",
    }
    for name, text in secrets.items():
        (stack.folder / name).write_text(text)
    override = {
        "services": {"service": {"secrets": list(secrets)}},
        "secrets": {name: {"file": name} for name in secrets},
    }
    (stack.folder / "docker-compose.override.yml").write_text(json.dumps(override))
    (stack.folder / ".env").write_text(
        "JACKPINE_API_KEYS_FILE=/run/secrets/keys\n"
        "JACKPINE_DATABASE_URL_FILE=/run/secrets/url\nJACKPINE_DATABASE_URL=\n"
    )
    stack.run(UP)
    refused(stack.client.get("/models"), 401)
    succeeded(stack.client.get("/models", headers={"Authorization": "Bearer two"}))
    (started,) = events(*stack.containers("service"), "database is up to date")
    assert started["database"].startswith("postgresql")


def test_an_upgrade_keeps_the_models_and_leaves_no_old_worker(project, last_release, images):
    old = last_release
    old.run(manual("With workers")[0].splitlines()[0].replace("WORKERS=3", "WORKERS=1"))
    old.run("docker compose up --detach")
    anonymous = {name for name in old.volumes() if not name.startswith(old.name)}
    try:
        wait_until_ready(old.client)
        model_id = fit(old.client)
        before = [row["prediction"] for row in answers(old.client, model_id)]
        old.check_out(project.folder)
        old.variables |= images
        old.run(manual("Upgrades")[0])
    finally:
        old.run(f"docker volume rm {' '.join(anonymous)}", check=False)
    assert [row["prediction"] for row in answers(old.client, model_id)] == before
    fit(old.client)
    (worker,) = old.containers("worker")
    assert len(events(worker, "fit started")) == 1
    (image,) = {found["Image"] for found in inspect(*old.containers("service worker"))}
    assert image != inspect(f"{old.name}-as-released")[0]["Id"]
