"""Runs one benchmark, with its files in TMPDIR. Exits with 1 if it misses a target."""

import argparse
import sys

from . import (branches, check, compare, copies, deadlock, detection, failover, footprint, overload,
               peers, restart, schedulers)


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    names = parser.add_subparsers(metavar="NAME", required=True)
    modules = (branches, check, compare, copies, deadlock, detection, failover, footprint, overload,
               peers, restart, schedulers)
    for module in modules:
        name = module.__name__.rpartition(".")[2]
        summary = (module.__doc__ or "").partition("\n")[0]
        options = names.add_parser(name, help=summary, description=module.__doc__)
        options.set_defaults(run=module.run)
        module.add_options(options)
    arguments = parser.parse_args()
    return 0 if arguments.run(arguments) else 1


if __name__ == "__main__":
    sys.exit(main())
