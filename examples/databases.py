#!/usr/bin/python3
"""Moves money between two PostgreSQL servers, MariaDB and a troth key, in one transaction.

It takes three times AMOUNT from the database "checking", and gives one each to the databases
"savings" and "shop" and to the key "wallet". Either all four balances change, or none does.
"""

import argparse
import configparser
import sys
import time
import uuid
from contextlib import closing
from typing import Any
from urllib.parse import unquote, urlsplit

import psycopg2
import pymysql
import redis

SHARES = {"checking": -3, "savings": 1, "shop": 1}
TRIES = 10


def connect(url: str) -> Any:
    if url.startswith("postgres"):
        connection = psycopg2.connect(url)
        connection.autocommit = True
        return connection
    parts = urlsplit(url)
    return pymysql.connect(host=parts.hostname, port=parts.port, database=parts.path[1:],
                           user=unquote(parts.username or ""),
                           password=unquote(parts.password or ""), autocommit=True)


def run(url: str, statement: str) -> Any:
    """Runs it outside any troth transaction, and returns its first value, if it has one."""
    with closing(connect(url)) as connection:
        cursor = connection.cursor()
        cursor.execute(statement)
        return cursor.fetchone()[0] if cursor.description else None


def prepare_branch(url: str, branch: str, change: int) -> None:
    """Troth commits the branch or rolls it back. MariaDB lets it once this connection is closed."""
    postgresql = url.startswith("postgres")
    with closing(connect(url)) as connection:
        cursor = connection.cursor()
        cursor.execute("BEGIN" if postgresql else cursor.mogrify("XA START %s", [branch]))
        cursor.execute("UPDATE account SET balance = balance + %s", [change])
        for step in ["PREPARE TRANSACTION %s"] if postgresql else ["XA END %s", "XA PREPARE %s"]:
            cursor.execute(step, [branch])


def transfer(troth: redis.Connection, urls: dict[str, str], amount: int, token: str) -> None:
    def call(*command: object) -> Any:
        troth.send_command(*command)
        return troth.read_response()

    call("BEGIN")
    call("ONCE", token)
    for name, share in SHARES.items():
        prepare_branch(urls[name], call("ENLIST", name).decode(), share * amount)
    call("INCRBY", "wallet", amount)
    call("COMMIT")


def transfer_once(nodes: list[dict[str, Any]], urls: dict[str, str], amount: int) -> None:
    """Tries each node in turn. The token makes that safe when an outcome is unknown."""
    token = uuid.uuid4().hex
    for attempt in range(TRIES):
        # A bare connection, since a client that reconnected by itself would leave the transaction.
        troth = redis.Connection(**nodes[attempt % len(nodes)])
        try:
            return transfer(troth, urls, amount, token)
        except (redis.ConnectionError, redis.ResponseError) as error:
            word = str(error).partition(" ")[0]
            if word == "DUPLICATE":
                return
            passing = word in ("RETRY", "NODEDOWN", "UNKNOWN")
            if attempt + 1 == TRIES or not (passing or isinstance(error, redis.ConnectionError)):
                raise
        finally:
            troth.disconnect()  # rolls back whatever is still open, branches too
        time.sleep(0.1 * attempt)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=open, help="troth.conf, with those three databases")
    parser.add_argument("amount", type=int)
    parser.add_argument("--set-up", action="store_true", help="first open accounts of 100 each")
    arguments = parser.parse_args()

    config = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=[";"])
    config.read_file(arguments.config)
    urls = {name: config[f"database {name}"]["url"] for name in SHARES}
    addresses = [config[name]["client"].rpartition(":") for name in config if name[:5] == "node "]
    nodes = [{"host": host, "port": int(port)} for host, _, port in addresses]

    for url in urls.values() if arguments.set_up else []:
        run(url, "CREATE TABLE account (balance bigint CHECK (balance >= 0))")
        run(url, "INSERT INTO account VALUES (100)")
    try:
        transfer_once(nodes, urls, arguments.amount)
    except (psycopg2.Error, pymysql.Error, redis.RedisError) as error:
        sys.exit(f"The transfer failed: {error}")
    for name, url in urls.items():
        print(name, run(url, "SELECT balance FROM account"))
    print("wallet", int(redis.Redis(**nodes[0]).get("wallet")))


if __name__ == "__main__":
    main()
