"""Runs and measures a job's commands, in the database of DATABASE_URL."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg2
from common import BINARY


@dataclass
class Run:
    report: Any
    seconds: float
    processor_seconds: float
    megabytes: float


def measure(*arguments: str | Path) -> Run:
    """The report is the first, if the command gives several.

    The peak of memory is never below this script's own, which a child inherits.
    """
    start = time.monotonic()
    process = subprocess.Popen(
        [BINARY, *arguments, "--json"],
        stdout=subprocess.PIPE,
        env={**os.environ, "PREDICTD_LOG": "warn"},
    )
    assert process.stdout
    reports = process.stdout.read().splitlines()
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"{arguments} failed")
    seconds = time.monotonic() - start
    processor_seconds = usage.ru_utime + usage.ru_stime
    return Run(json.loads(reports[0]), seconds, processor_seconds, usage.ru_maxrss / 1e3)


def connect() -> Any:
    connection = psycopg2.connect(os.environ["DATABASE_URL"])
    connection.autocommit = True
    return connection.cursor()


def sql(*statements: str) -> None:
    with connect() as cursor:
        for statement in statements:
            cursor.execute(statement)


def start_afresh(name: str) -> None:
    """Drops the table, the job and the views that are called `bench_` and this."""
    subprocess.run([BINARY, "init"], stdout=subprocess.DEVNULL, check=True)
    with connect() as cursor:
        cursor.execute(
            """select table_type, table_name from information_schema.tables
            where table_schema = current_schema() and table_name like %s order by 1 desc""",
            [f"predictd_bench_{name}_%"],
        )
        own = [f"drop {kind.removeprefix('BASE ')} {table}" for kind, table in cursor.fetchall()]
    sql(
        *own,
        f"drop table if exists bench_{name}",
        f"drop table if exists predicted_bench_{name}",
        f"delete from predictd_model_versions where job = 'bench_{name}'",
    )


def file_of(folder: Path, name: str, part: str) -> Path:
    return next(folder.glob(f"{name}.{part}.csv*"))


def run_parts(parts: dict[str, Callable[[Path], None]]) -> None:
    """Those that the arguments name after the folder, or all."""
    for part in sys.argv[2:] or parts:
        print(f"== {part}", flush=True)
        parts[part](Path(sys.argv[1]))
