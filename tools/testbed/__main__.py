"""Three troth nodes in containers. The manual is docs/internals/testing.md."""

import argparse
import os
import secrets
import signal
import sys

from harness import AuditError, PortBlock

from . import engine, images
from .faults import FaultScript
from .project import HTTP_OFFSET, POSTGRESQL_OFFSET, PROMETHEUS_OFFSET, Project

HIGHEST_PORT = 65535 - PROMETHEUS_OFFSET


def port_number(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= HIGHEST_PORT:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 1 to {HIGHEST_PORT}")
    return int(text)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./dev testbed", description=__doc__)
    parser.set_defaults(port=7400)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, text: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=text, description=text)
        command.add_argument("--full", action="store_true",
                             help="the arrangement with etcd, PostgreSQL and Prometheus")
        return command

    add("up", "build the images, start the testbed, and wait until it is healthy").add_argument(
        "--port", type=port_number, default=7400, help="the client port of n1 (7400)")
    add("down", "remove its containers and networks").add_argument(
        "--volumes", action="store_true", help="and its data and secrets")
    add("compose", "run a Compose command on it, such as ps, logs or exec").add_argument(
        "words", nargs=argparse.REMAINDER, metavar="ARGUMENT")
    add("faults", "start a separate testbed, inject faults under load, audit it, and remove it")
    add("build", "only build the images")
    return parser.parse_args()


def describe(project: Project) -> None:
    for node in project.nodes:
        print(f"{node.name:<12}127.0.0.1:{node.port}   http://127.0.0.1:{node.port + HTTP_OFFSET}/")
    if project.full:
        print(f"PostgreSQL  postgresql://app@127.0.0.1:{project.port + POSTGRESQL_OFFSET}/orders")
        print(f"Prometheus  http://127.0.0.1:{project.port + PROMETHEUS_OFFSET}/")
    print(f"Password    {project.password}")


def faults(full: bool) -> None:
    with PortBlock() as ports:
        project = Project(f"troth-faults-{secrets.token_hex(4)}", ports.first, full)
        print(f"Starting {project.name} with {' '.join(engine.compose_command())}\n")
        try:
            project.up()
            FaultScript(project).run()
        except Exception:
            print(project.compose("logs", "--no-color", "--tail=60"), file=sys.stderr)
            raise
        finally:
            project.remove()


def main(options: argparse.Namespace) -> None:
    engine.require()
    project = Project("troth-full" if options.full else "troth", options.port, options.full)
    if options.command in ("up", "faults", "build"):
        images.build(options.full)
    match options.command:
        case "up":
            project.up()
            describe(project)
        case "down":
            project.compose("down", *(["--volumes"] if options.volumes else []))
        case "compose":
            os.execvpe(project.command[0], [*project.command, *options.words], project.environment)
        case "faults":
            faults(options.full)


if __name__ == "__main__":
    # As Ctrl-C does, so that `faults` removes its containers.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        main(parse())
    except (engine.EngineError, AuditError, TimeoutError) as error:
        sys.exit(f"testbed: {error}")
    except KeyboardInterrupt:
        sys.exit("testbed: interrupted")
