"""Shell commands, the manual's among them, and base images that carry one run's label."""

import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support.processes import environment

ROOT = Path(__file__).parents[2]
LABEL = "jackpine-test"
COMMAND_SECONDS = 900


def shell(script, folder=ROOT, *, check=True, **variables):
    """What it prints. With `check=False`, its status and its errors too."""
    ambient = {name: value for name, value in environment().items() if "COMPOSE_" not in name}
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=folder,
        env=ambient | {"no_proxy": "localhost,127.0.0.1"} | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=COMMAND_SECONDS,
    )
    if not check:
        return done
    assert done.returncode == 0, f"{script}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout.strip()


def manual(heading, page="docs/deployment.md"):
    """The shell blocks under a heading."""
    section = re.split(rf"^#+ {heading}\n", (ROOT / page).read_text(), flags=re.M)[1]
    return re.findall(r"^```sh\n(.*?)^```", section.split("\n##")[0], re.S | re.M)


def base_images(run, folder):
    """Compose's variables for them. Every image built on one inherits the label."""
    names = {"BASE_IMAGE": "python", "BUILD_IMAGE": "pip", "DATABASE_IMAGE": "postgres"}
    images = {variable: f"{run}-{name}" for variable, name in names.items()}
    python, pip, postgres = images.values()
    with ThreadPoolExecutor() as pool:
        database = pool.submit(_postgres, run, postgres)
        if not _pulled("python:3.13-slim", run, python):
            _debian("python3,python3-venv,ca-certificates,libstdc++6,passwd", run, python)
        _with_this_machine_s_pip_settings(python, pip, folder)
        database.result()
    return images


def _postgres(run, name):
    if not _pulled("postgres:17", run, name):
        _debian("postgresql-17", run, f"{name}-debian")
        context = Path(__file__).with_name("postgres")
        shell(f"docker build --tag {name} --build-arg DEBIAN={name}-debian .", context)


def _pulled(official, run, name):
    pull = f"docker image inspect {official} || docker pull {official}"
    if shell(pull, check=False).returncode:
        return False
    shell(f"printf 'FROM {official}\\nLABEL {LABEL}={run}' | docker build --tag {name} -")
    return True


def _debian(packages, run, name):
    shell(
        f"mmdebstrap --quiet --variant=essential --include={packages} trixie - |"
        f"docker import --change 'LABEL {LABEL}={run}' - {name}"
    )


def _with_this_machine_s_pip_settings(base, name, folder):
    lines = [f"FROM {base}"]
    if certificates := os.environ.get("PIP_CERT") or os.environ.get("SSL_CERT_FILE"):
        shutil.copy(certificates, folder / "trusted.crt")
        lines += ["COPY trusted.crt /", "ENV PIP_CERT=/trusted.crt"]
    if index := os.environ.get("PIP_INDEX_URL"):
        lines.append(f"ENV PIP_INDEX_URL={index}")
    (folder / "Dockerfile").write_text("\n".join(lines))
    shell(f"docker build --tag {name} .", folder)
