"""Parse a JSON list of statements with CrateDB's own grammar."""

import json
import sys
from pathlib import Path

from cratedb_sqlparse import ParsingException, sqlparse


def complaint(statement: str) -> str | None:
    try:
        sqlparse(statement, raise_exception=True)
    except ParsingException as error:
        return f"{error}\n{statement}\n"
    return None


def main() -> None:
    statements: list[str] = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    if not statements or complaint("select 1 from t for update skip locked") is None:
        sys.exit("the check is broken: it has no statements, or accepts what CrateDB does not")
    complaints = [found for found in map(complaint, statements) if found]
    if complaints:
        sys.exit("\n".join(complaints))
    print(f"CrateDB's grammar accepts all {len(statements)} statements")


if __name__ == "__main__":
    main()
