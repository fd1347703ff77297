"""The figures of docs/recommending.md: `recommend.py FOLDER [PART...]`.

It works in the database of DATABASE_URL, which should be an empty one: it replaces the tables and
the models of its own jobs, whose names start with `bench_`. `large` needs PostgreSQL.
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import implicit
import pandas
import scipy.sparse
import threadpoolctl
from common import BINARY, print_row
from jobs import Run, connect, file_of, measure, sql, start_afresh

SETS = ["movielens", "retail", "grocery"]
READS = 200
CLICKS = 15
FEW, MANY = 2, 42


def job(name: str) -> list[str]:
    return ["--kind", "recommend", "--source", f"bench_{name}"]


def run(name: str, command: str, *arguments: str | Path) -> Run:
    return measure(command, *job(name), *arguments)


def load(folder: Path, name: str) -> None:
    start_afresh(name)
    run(name, "import", file_of(folder, name, "train"))


def milliseconds_to_read(name: str) -> float:
    cursor = connect()
    cursor.execute(f"select id from predicted_bench_{name} order by random() limit {READS}")
    times = []
    for user in cursor.fetchall():
        start = time.monotonic()
        view = f"predictd_bench_{name}_recommendations"
        cursor.execute(f"select * from {view} where user_id = %s order by rank", user)
        assert len(cursor.fetchall()) == 40
        times.append(time.monotonic() - start)
    return 1000 * statistics.median(times)


def accuracy(folder: Path) -> None:
    print_row("Set", ["NDCG@10", "Recall@40", "Seconds", "MB", "Read, ms", "Chosen"])
    for name in SETS:
        load(folder, name)
        done = run(name, "learn", "--predict")
        scores = run(name, "evaluate", "--file", file_of(folder, name, "test")).report
        cells = [f"{scores['ndcg']:.4f}", f"{scores['recall']:.4f}", f"{done.seconds:.0f}"]
        cells += [f"{done.megabytes:.0f}", f"{milliseconds_to_read(name):.2f}"]
        print_row(name, [*cells, done.report["chosen"]])


def delays(folder: Path) -> None:
    """From a new user's first click to their list, with no trigger and no date."""
    for name in SETS:
        load(folder, name)
        run(name, "learn", "--predict", "--method", "ease")
        cursor = connect()
        waits = []
        with subprocess.Popen([BINARY, "run", *job(name)], stderr=subprocess.DEVNULL) as daemon:
            time.sleep(10)
            for user in range(-CLICKS, 0):
                time.sleep(0.23 * (user % 5))
                cursor.execute(f"insert into bench_{name} (user_id, item_id) values ({user}, '1')")
                start = time.monotonic()
                while not cursor.description or not cursor.rowcount:
                    time.sleep(0.01)
                    cursor.execute(f"select id from predicted_bench_{name} where id = {user}")
                waits.append(time.monotonic() - start)
            daemon.terminate()
        print_row(name, [f"median {statistics.median(waits):.1f} s", f"longest {max(waits):.1f} s"])


def beside_implicit(folder: Path) -> None:
    """The time of an iteration is taken from a short fit and a long one, on two threads."""
    print_row("Milliseconds an iteration", ["predictd", "implicit"])
    threadpoolctl.threadpool_limits(1, "blas")
    for name in SETS:
        load(folder, name)
        rows = pandas.read_csv(file_of(folder, name, "train"), dtype={"item_id": str})
        places = tuple(pandas.factorize(rows[column])[0] for column in ["user_id", "item_id"])
        matrix = scipy.sparse.csr_matrix((rows["weight"].astype("float32"), places))
        flags = ["--method", "als", "--ranks", "64", "--regularisations", "0.4", "--threads", "2"]
        ours, theirs = [], []
        for iterations in [FEW, MANY]:
            only = ["--iterations", str(iterations), "--time-budget", "1ms"]
            # Its first candidate lacks the fifth of the pairs that is held out.
            ours.append(run(name, "learn", *flags, *only).report["candidates"][1]["seconds"] / 0.8)
            start = time.monotonic()
            model = implicit.als.AlternatingLeastSquares(64, iterations=iterations, num_threads=2)
            model.fit(matrix, show_progress=False)
            theirs.append(time.monotonic() - start)
        cells = [f"{1000 * (long - short) / (MANY - FEW):.0f}" for short, long in [ours, theirs]]
        print_row(name, cells)


def large(_: Path) -> None:
    """Each user has one of 500 tastes, and follows it in half of their clicks."""
    for index in ["", "create index on bench_large (user_id)"]:
        start_afresh("large")
        sql(
            """create table bench_large as select user_id, case when random() < 0.5
                then (50000 * random() ^ 4)::int else user_id % 500 + 500 * (99 * random() ^ 3)::int
                end as item_id
            from (select (199999 * random() ^ 1.5)::int as user_id
                from generate_series(1, 10000000) offset 0) users""",
            *filter(None, [index]),
            "vacuum analyze bench_large",
        )
        done = run("large", "learn", "--predict")
        report = done.report
        print(f"{index or 'no index'}: {done.seconds:.0f} s and {done.megabytes:.0f} MB")
        print(f"learning {report['seconds']:.0f} s, {report['chosen']}, {report['warnings']}")
        print(f"NDCG@10 {report['score']:.4f}, and {report['baseline']['ndcg']:.4f} by popularity")
        print(f"one list is read in {milliseconds_to_read('large'):.2f} ms", flush=True)


PARTS: dict[str, Callable[[Path], None]] = {
    "accuracy": accuracy,
    "delays": delays,
    "implicit": beside_implicit,
    "large": large,
}

if __name__ == "__main__":
    for part in sys.argv[2:] or PARTS:
        print(f"== {part}", flush=True)
        PARTS[part](Path(sys.argv[1]))
