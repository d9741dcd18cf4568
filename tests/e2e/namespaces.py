"""Private networks and disks. A user namespace gives the right to make them without being root."""

import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from harness import Process, wait_until

AS_ROOT = ["unshare", "--user", "--map-root-user"]
INSIDE = "TROTH_TEST_HAS_OWN_NETWORK"

# Debian keeps `ip` and `mount` where only root looks.
ENVIRONMENT = os.environ | {"PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}


def run(*command):
    subprocess.run(command, check=True, env=ENVIRONMENT)


def skip_unless_possible(*command):
    result = subprocess.run([*AS_ROOT, *command], capture_output=True, text=True, env=ENVIRONMENT)
    if result.returncode != 0:
        pytest.skip(f"this system does not allow the namespace: {result.stderr.strip()}")


def hold(unshare, log):
    """Returns a process that keeps the namespaces of an `unshare` command alive."""
    holder = Process([*unshare, "sh", "-c", "echo ready; exec sleep infinity"], log)
    wait_until(lambda: "ready" in holder.output(), "a namespace")
    return holder


def rerun_in_own_network(request):
    """Runs the calling test again in an empty network, and returns True. There, returns False."""
    if INSIDE in os.environ:
        return False
    skip_unless_possible("--net", "sh", "-c",
                         "ip link add hub type bridge && ip link add type veth")
    result = subprocess.run(
        [*AS_ROOT, "--net", sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider",
         "--basetemp", request.getfixturevalue("tmp_path") / "inside", request.node.nodeid],
        cwd=request.config.rootpath, env=ENVIRONMENT | {INSIDE: "1"},
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if result.returncode != 0:
        pytest.fail(result.stdout, pytrace=False)
    return True


class Network(ExitStack):
    """Hosts, each a namespace, on a bridge. The test itself is the host HUB."""

    HUB = "10.0.0.254"
    UNUSED_MAC = "02:00:00:00:00:00"

    def __init__(self, directory):
        assert INSIDE in os.environ, "this would change the machine's own network"
        super().__init__()
        self._directory = directory
        self._wrappers = {}
        self._cuts = []
        run("ip", "link", "set", "lo", "up")
        run("ip", "link", "add", "hub", "address", "02:00:00:00:00:fe", "type", "bridge")
        run("ip", "address", "add", f"{self.HUB}/24", "dev", "hub")
        run("ip", "link", "set", "hub", "up")

    def add_host(self):
        """Returns its address."""
        number = len(self._wrappers) + 1
        host = f"10.0.0.{number}"
        holder = self.enter_context(hold(["unshare", "--net"], self._directory / f"{host}.log"))
        self._wrappers[host] = ["nsenter", "--target", str(holder.pid), "--net"]
        run("ip", "link", "add", f"port{number}", "type", "veth",
            "peer", "name", "eth0", "netns", str(holder.pid))
        run("ip", "link", "set", f"port{number}", "master", "hub", "up")
        run(*self.wrapper_for(host), "ip", "address", "add", f"{host}/24", "dev", "eth0")
        run(*self.wrapper_for(host), "ip", "link", "set", "eth0", "up")
        run(*self.wrapper_for(host), "ip", "link", "set", "lo", "up")
        return host

    def wrapper_for(self, host):
        """What to put before a command to run it on `host`."""
        return self._wrappers[host]

    def cut(self, source, target):
        """Packets from `source` to `target` vanish, and no error tells the sender."""
        run(*self.wrapper_for(source), "ip", "neighbour", "replace", target,
            "lladdr", self.UNUSED_MAC, "dev", "eth0", "nud", "permanent")
        self._cuts.append((source, target))

    def heal(self):
        while self._cuts:
            source, target = self._cuts.pop()
            run(*self.wrapper_for(source), "ip", "neighbour", "delete", target, "dev", "eth0")
