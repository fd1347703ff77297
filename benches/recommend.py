"""The figures of docs/recommending.md: `recommend.py FOLDER [PART...]`.

It works in the database of DATABASE_URL, which should be an empty one: it replaces the tables and
the models of its own jobs, whose names start with `bench_`. `training` needs PostgreSQL.
"""

import itertools
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile

import implicit
import pandas
import scipy.sparse
import threadpoolctl
from common import BINARY, print_row
from jobs import Run, connect, file_of, measure, run_parts, sql, start_afresh

SETS = ["movielens", "retail", "grocery"]
READS = 200
CLICKS = 15
FEW, MANY = 2, 42
TWO_JOBS = """
[jobs.bench_movielens]
kind = "recommend"
[jobs.bench_grocery]
kind = "recommend"
learn.every = "1h"
"""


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


@contextmanager
def daemon(*arguments: str | Path) -> Iterator[None]:
    with subprocess.Popen([BINARY, "run", *arguments], stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


def seconds_to_list(name: str, user: int, look_every: float) -> float:
    """From a new user's first click."""
    with connect() as cursor:
        cursor.execute(f"insert into bench_{name} (user_id, item_id) values ({user}, '1')")
        start = time.monotonic()
        while not cursor.description or not cursor.rowcount:
            time.sleep(look_every)
            cursor.execute(f"select id from predicted_bench_{name} where id = {user}")
        return time.monotonic() - start


def delays(folder: Path) -> None:
    """With no trigger and no date."""
    for name in SETS:
        load(folder, name)
        run(name, "learn", "--predict", "--method", "ease")
        waits = []
        with daemon(*job(name)):
            time.sleep(10)
            for user in range(-CLICKS, 0):
                # At another moment between two polls each time.
                time.sleep(0.23 * (user % 5))
                waits.append(seconds_to_list(name, user, look_every=0.03))
        print_row(name, [f"median {statistics.median(waits):.1f} s", f"longest {max(waits):.1f} s"])


def beside_a_training(folder: Path) -> None:
    """One job's delay with the trigger, while the same daemon trains another, and afterwards."""
    for name in ["movielens", "grocery"]:
        load(folder, name)
    run("movielens", "learn", "--predict")
    subprocess.run([BINARY, "init", "--trigger", *job("movielens")], check=True)
    waits: dict[str, list[float]] = {"training": [], "afterwards": []}
    with NamedTemporaryFile("w") as config, connect() as cursor:
        config.write(TWO_JOBS)
        config.flush()
        with daemon("--config", config.name):
            time.sleep(3)
            users = itertools.count(-1, -1)
            while len(waits["afterwards"]) < max(len(waits["training"]), 1):
                cursor.execute("select from predictd_models where job = 'bench_grocery' and active")
                phase = "afterwards" if cursor.rowcount else "training"
                waits[phase].append(1000 * seconds_to_list("movielens", next(users), 0.001))
                time.sleep(0.1)
    for phase, own in waits.items():
        cells = [f"median {statistics.median(own):.0f} ms", f"longest {max(own):.0f} ms"]
        print_row(f"{phase}, {len(own)} clicks", cells)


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
    with connect() as cursor:
        cursor.execute("select version()")
        is_cratedb = "CrateDB" in cursor.fetchone()[0]
    for index in [""] if is_cratedb else ["", "create index on bench_large (user_id)"]:
        start_afresh("large")
        sql(
            """create table bench_large as select user_id, case when random() < 0.5
                then (50000 * random() ^ 4)::int else user_id % 500 + 500 * (99 * random() ^ 3)::int
                end as item_id
            from (select (199999 * random() ^ 1.5)::int as user_id
                from generate_series(1, 10000000) limit 10000000) users""",
            *filter(None, [index]),
            "refresh table bench_large" if is_cratedb else "vacuum analyze bench_large",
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
    "training": beside_a_training,
    "implicit": beside_implicit,
    "large": large,
}

if __name__ == "__main__":
    run_parts(PARTS)
