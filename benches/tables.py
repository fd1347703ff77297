"""The figures of docs/tables.md: `tables.py FOLDER [PART...]`.

It works in the database of DATABASE_URL, which should be an empty one: it replaces the tables and
the models of its own jobs, whose names start with `bench_`. Only `accuracy` runs on CrateDB.
"""

import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lightgbm
import numpy
import pandas
from common import print_row
from jobs import Run, file_of, measure, run_parts, sql, start_afresh

CLASSIFY = ["--kind", "classify"]
REGRESS = ["--kind", "regress"]
KINDS = {
    "flights": CLASSIFY,
    "adult": CLASSIFY,
    "insteval": CLASSIFY,
    "hpc": CLASSIFY,
    "diamonds": REGRESS,
    "housing": REGRESS,
    "randhie": REGRESS,
}
ROUNDS = 3


def run(name: str, command: str, *arguments: str | Path) -> Run:
    return measure(command, *KINDS.get(name, CLASSIFY), "--source", f"bench_{name}", *arguments)


def learn_on_training_rows(folder: Path, name: str, *flags: str) -> Run:
    start_afresh(name)
    training = file_of(folder, name, "train")
    run(name, "import", training)
    label = pandas.read_csv(training, nrows=0).columns[-1]
    return run(name, "learn", "--label-column", label, *flags)


def scores_on_test_rows(folder: Path, name: str) -> Any:
    run(name, "import", file_of(folder, name, "test"))
    run(name, "predict")
    return run(name, "evaluate").report


def accuracy(folder: Path) -> None:
    print_row("set", ["test", "held out", "coverage", "seconds to learn"])
    for name in KINDS:
        flags = ["--family", "poisson"] if name == "randhie" else []
        learned = learn_on_training_rows(folder, name, *flags)
        scores = scores_on_test_rows(folder, name)
        score = scores.get("log_loss") or scores.get("deviance") or scores["rmse"]
        coverage = f"{scores['coverage']:.1%}" if "coverage" in scores else ""
        cells = [f"{score:.5g}", f"{learned.report['score']:.5g}", coverage]
        print_row(name, [*cells, f"{learned.seconds:.0f}"])


def lightgbm_on_flights(folder: Path) -> list[float]:
    """Its log loss, processor seconds to train, and microseconds for a row."""
    parts = [pandas.read_csv(file_of(folder, "flights", part)) for part in ["train", "test"]]
    rows = pandas.concat(parts, ignore_index=True)
    days = pandas.to_datetime(rows.flight_date)
    features = rows.drop(columns=["id", "flight_date", "sched_dep", "ontime"])
    features = features.astype(dict.fromkeys(features.select_dtypes(exclude="number"), "category"))
    features = features.assign(month=days.dt.month, weekday=days.dt.day_of_week)
    is_test = rows.index >= len(parts[0])
    is_checked = days.isin(days[~is_test].drop_duplicates().sample(frac=0.1, random_state=0))
    is_trained = ~is_test & ~is_checked
    start = time.process_time()
    model = lightgbm.train(
        {"objective": "binary", "learning_rate": 0.05, "num_threads": 1, "verbose": -1},
        lightgbm.Dataset(features[is_trained], rows.ontime[is_trained]),
        2000,
        valid_sets=[lightgbm.Dataset(features[is_checked], rows.ontime[is_checked])],
        callbacks=[lightgbm.early_stopping(50, verbose=False)],
    )
    trained = time.process_time()
    shares = model.predict(features[is_test], num_threads=1)
    per_row = (time.process_time() - trained) / len(parts[1])
    loss = -numpy.log(1 - abs(rows.ontime[is_test] - shares)).mean()
    return [loss, trained - start, 1e6 * per_row]


def boosting_on_flights(folder: Path) -> list[float]:
    """The same, of whole processes with their reading and writing."""
    learned = learn_on_training_rows(folder, "flights", "--method", "boosting")
    loss = scores_on_test_rows(folder, "flights")["log_loss"]
    sql("truncate predicted_bench_flights")
    predicted = run("flights", "predict")
    per_row = predicted.processor_seconds / predicted.report["predicted"]
    return [loss, learned.processor_seconds, 1e6 * per_row]


def beside_lightgbm(folder: Path) -> None:
    print_row("", ["log loss", "processor seconds to learn", "microseconds a row"])
    rounds = [(boosting_on_flights(folder), lightgbm_on_flights(folder)) for _ in range(ROUNDS)]
    for name, results in zip(["predictd", "LightGBM"], zip(*rounds, strict=True), strict=True):
        print_row(name, [f"{statistics.median(all):.4g}" for all in zip(*results, strict=True)])


def backfill(folder: Path) -> None:
    learn_on_training_rows(folder, "flights")
    names = ", ".join(pandas.read_csv(file_of(folder, "flights", "train"), nrows=0).columns[1:-1])
    sql(
        f"""insert into bench_flights (id, {names})
            select id + 1000000 * copy, {names} from generate_series(1, 3) copy, bench_flights
            order by 1 limit 1000000 - (select count(*) from bench_flights)""",
        "vacuum analyze bench_flights",
    )
    for _ in range(ROUNDS):
        sql("truncate predicted_bench_flights", "checkpoint")
        done = run("flights", "predict")
        rate = done.report["predicted"] / done.seconds
        print(f"{rate:.0f} rows a second in {done.megabytes:.0f} MB")


def large(_: Path) -> None:
    """Ten million rows like Criteo's: 13 counts, and 26 categories of 4 to 10 million values."""
    start_afresh("clicks")
    counts = [
        f"case when random() < 0.8 then floor(exp(random() * {2 + place % 7}))::int end as i{place}"
        for place in range(1, 14)
    ]
    categories = [
        f"to_hex(hashint4(floor(power({4 * 1.8**place:.0f}, random()))::int)) as c{place + 1}"
        for place in range(26)
    ]
    effects = ["hashtext(c8)", "hashtext(c17)", "hashtext(c24)", "hashtext(c3 || c5)"]
    score = " + ".join(f"{effect} / 2e9" for effect in effects) + " + ln(coalesce(i2, 1)) / 4"
    sql(
        f"""create table bench_clicks as
            select *, (random() < 1 / (1 + exp(3.5 - ({score}))))::int as click
            from (select id, {", ".join(counts + categories)}
                from generate_series(1, 10000000) id offset 0) drawn""",
        "alter table bench_clicks add primary key (id)",
        "vacuum analyze bench_clicks",
    )
    done = run("clicks", "learn", "--label-column", "click")
    report = done.report
    print(f"{done.seconds:.0f} s and {done.megabytes:.0f} MB for {report['training_rows']} rows")
    print(f"log loss {report['score']:.4f}, and {report['baseline']:.4f} for a constant")


def readable(_: Path) -> None:
    """The figures of docs/readable.md: eight numbers, and a category of five values."""
    numbers = ", ".join(f"round(random()::numeric, 3)::float8 as x{place}" for place in range(8))
    bins = ["bins", "--features", "x0,x1", "--vary", "x1"]
    for rows in [100_000, 1_000_000, 10_000_000]:
        start_afresh("readable")
        sql(
            f"""create table bench_readable as
                select *, random() < 1 / (1 + exp(3 - x0 - 4 * x1)) as outcome
                from (select id, {numbers}, 'c' || id % 5 as category
                    from generate_series(1, {rows}) id offset 0) drawn""",
            "alter table bench_readable add primary key (id)",
            "vacuum analyze bench_readable",
        )
        for method in [["glm"], bins]:
            sql("delete from predictd_model_versions where job = 'bench_readable'")
            done = run("readable", "learn", "--label-column", "outcome", "--method", *method)
            print(f"{method[0]}, {rows} rows: {done.seconds:.1f} s, {done.megabytes:.0f} MB")


PARTS: dict[str, Callable[[Path], None]] = {
    "accuracy": accuracy,
    "lightgbm": beside_lightgbm,
    "backfill": backfill,
    "large": large,
    "readable": readable,
}

if __name__ == "__main__":
    run_parts(PARTS)
