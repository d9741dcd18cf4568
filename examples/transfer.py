#!/usr/bin/python3
"""Moves money between two keys at most once, and never overdraws (docs/getting-started.md)."""

import os
import sys
import time
import uuid

import redis

TRIES = 20
PASSING = ("RETRY", "NODEDOWN", "UNKNOWN")


def attempt(url: str, token: str, source: str, target: str, amount: int) -> list[int]:
    password = os.environ.get("TROTH_PASSWORD")
    with redis.from_url(url, password=password, socket_timeout=10) as node:
        multi = node.pipeline()
        multi.execute_command("ONCE", token)
        multi.execute_command("CHECK", source, "GE", amount)
        multi.decrby(source, amount)
        multi.incrby(target, amount)
        return list(multi.execute()[2:])


def transfer(urls: list[str], source: str, target: str, amount: int) -> list[int] | None:
    """Returns the two new balances, or None if the source has too little."""
    token = f"{{{source}}}:{uuid.uuid4()}"  # the same in every try
    for tries in range(TRIES):
        try:
            return attempt(urls[tries % len(urls)], token, source, target, amount)
        except redis.AuthenticationError:  # a ConnectionError, but one that does not pass
            raise
        except (redis.ConnectionError, redis.TimeoutError) as error:
            print(error, file=sys.stderr)
        except redis.ResponseError as error:
            if str(error).startswith("CHECKFAILED"):
                return None
            if not str(error).startswith(PASSING):
                raise
            print(error, file=sys.stderr)
        time.sleep(min(0.01 * 2**tries, 2))
    raise TimeoutError(f"the outcome is unknown; only the token {token} makes another try safe")


if __name__ == "__main__":
    if len(sys.argv) < 5 or not sys.argv[3].isdecimal():
        print("Usage: transfer.py SOURCE TARGET AMOUNT URL...", file=sys.stderr)
        sys.exit(2)
    source, target, amount, *urls = sys.argv[1:]
    balances = transfer(urls, source, target, int(amount))
    if balances is None:
        sys.exit(f"{source} has too little")
    print(f"{source} has {balances[0]}, {target} has {balances[1]}")
