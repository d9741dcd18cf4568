"""The docker and Compose commands."""

import functools
import shlex
import shutil
import subprocess
from collections.abc import Mapping

from harness.process import ROOT

FOLDER = ROOT / "docker"


class EngineError(Exception):
    """A command has failed. The text holds its output."""


def run(*command: str, env: Mapping[str, str] | None = None) -> str:
    """Returns its standard output."""
    result = subprocess.run(command, env=env, stdin=subprocess.DEVNULL, capture_output=True,
                            text=True, errors="replace")
    if result.returncode:
        raise EngineError(f"this failed: {shlex.join(command)}\n{result.stdout}{result.stderr}")
    return result.stdout.strip()


def docker(*arguments: str) -> str:
    return run("docker", *arguments)


def succeeds(*arguments: str) -> bool:
    try:
        docker(*arguments)
    except EngineError:
        return False
    return True


def require() -> None:
    if not shutil.which("docker"):
        raise EngineError("there is no docker command; Debian's package is docker.io")
    if not succeeds("info"):
        raise EngineError("no Docker engine answers; 'docker info' says why")


@functools.cache
def compose_command() -> list[str]:
    if succeeds("compose", "version"):
        return ["docker", "compose"]
    if shutil.which("docker-compose"):
        return ["docker-compose"]
    raise EngineError("there is neither 'docker compose' nor 'docker-compose'")
