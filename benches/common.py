"""Runs the release binary."""

import os
import subprocess
from pathlib import Path

BINARY = os.environ.get("PREDICTD", Path(__file__).parent.parent / "target/release/predictd")


def predictd(*arguments: str | Path, lines: list[str] | None = None) -> list[list[str]]:
    """The tab-separated fields of each line of output."""
    given = "".join(f"{line}\n" for line in lines or []).encode()
    done = subprocess.run([BINARY, *arguments], input=given, stdout=subprocess.PIPE, check=True)
    return [line.split("\t") for line in done.stdout.decode().split("\n")[:-1]]


def read_lines(file: Path) -> list[str]:
    """Only a line feed ends a line; tweets hold other separators."""
    return file.read_bytes().decode().removesuffix("\n").split("\n")


def print_row(name: str, cells: list[str]) -> None:
    print(f"| {name} | {' | '.join(cells)} |", flush=True)
