"""A text job beside scikit-learn's MultinomialNB on TweetEval. DATABASE_URL names a scratch
database, which gets a table for each task."""

import argparse
import json
import tempfile
from pathlib import Path

from common import predictd, print_row, read_lines
from sklearn.feature_extraction.text import HashingVectorizer
from sklearn.metrics import accuracy_score, f1_score
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import MultinomialNB

TASKS = ["emotion", "irony", "offensive", "hate"]


def by_scikit_learn(texts: list[str], labels: list[str], tests: list[str]) -> list[list[str]]:
    """Its answers with the default smoothing, and with the smoothing tuned."""
    hasher = HashingVectorizer(
        analyzer="char_wb", ngram_range=(2, 5), n_features=2**18, alternate_sign=False, norm=None
    )
    training, testing = hasher.transform(texts), hasher.transform(tests)
    tuned = GridSearchCV(MultinomialNB(), {"alpha": [0.03, 0.1, 0.3, 1]}, cv=2)
    return [
        list(model.fit(training, labels).predict(testing)) for model in (MultinomialNB(), tuned)
    ]


def by_predictd(task: str, texts: list[str], labels: list[str], tests: list[str]) -> list[str]:
    with tempfile.NamedTemporaryFile("w") as config:
        print(f"[jobs.{task}]\nkind = 'text'", file=config, flush=True)
        pairs = zip(texts, labels, strict=True)
        rows = [json.dumps({"text": text, "label": label}) for text, label in pairs]
        predictd("import", "--config", config.name, lines=rows)
        predictd("learn", "--force", "--config", config.name)
        answers = predictd("detect", "--stored", "--config", config.name, lines=tests)
    return [answer[0] for answer in answers]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("datasets", type=Path, help="the datasets folder of cardiffnlp/tweeteval")
    datasets: Path = parser.parse_args().datasets
    print_row("accuracy / macro F1", ["predictd", "MultinomialNB", "MultinomialNB, tuned"])
    for task in TASKS:
        names = ["train_text", "train_labels", "test_text", "test_labels"]
        texts, labels, tests, truth = (read_lines(datasets / task / f"{n}.txt") for n in names)
        everyone = [by_predictd(task, texts, labels, tests), *by_scikit_learn(texts, labels, tests)]
        scores = [(accuracy_score(truth, a), f1_score(truth, a, average="macro")) for a in everyone]
        print_row(task, [f"{100 * accuracy:.1f} / {100 * f1:.1f}" for accuracy, f1 in scores])


if __name__ == "__main__":
    main()
