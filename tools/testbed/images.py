"""Builds the testbed's images. Docker's cache makes that quick when nothing has changed."""

import os
from concurrent.futures import ThreadPoolExecutor

from harness.process import ROOT

from .engine import FOLDER, docker, run, succeeds

TROTH = "troth:local"
FIREWALL = "troth-firewall:local"
SERVICES = ["etcd", "postgresql", "prometheus"]
PUBLIC_BASE = "debian:12-slim"
OWN_BASE = "troth-base:12"


def _exists(image: str) -> bool:
    return succeeds("image", "inspect", image)


def base() -> str:
    """The name of the base image, which is made here if that is the only way to get one."""
    image = os.environ.get("TROTH_BASE_IMAGE") or next(
        (name for name in (PUBLIC_BASE, OWN_BASE) if _exists(name)), None)
    if not image:
        print(f"Pulling {PUBLIC_BASE}")
        image = PUBLIC_BASE if succeeds("pull", PUBLIC_BASE) else OWN_BASE
    if image == OWN_BASE and not _exists(image):
        print(f"Making the base image {image} from Debian's packages")
        run(str(FOLDER / "make-base"), image)
    return image


def build(full: bool) -> None:
    command = ["build", "--force-rm", "--build-arg", f"BASE={base()}"]
    print("Building the images; the first time takes a few minutes")
    with ThreadPoolExecutor() as pool:
        troth = pool.submit(docker, *command, "--file", str(FOLDER / "Dockerfile"),
                            "--tag", TROTH, str(ROOT))
        for stage in ["firewall", *SERVICES] if full else ["firewall"]:
            docker(*command, "--file", str(FOLDER / "services.Dockerfile"), "--target", stage,
                   "--tag", f"troth-{stage}:local", str(FOLDER))
        troth.result()
