"""The figures of docs/accuracy.md on posts: predictd beside its peers."""

import argparse
from dataclasses import dataclass
from pathlib import Path

from common import predictd, print_row, read_lines
from peers import peers
from scores import calibration_error, percent, verdicts

SURE = 0.9
FILES = {
    "twituser": "tweets/twituser.tsv",
    "stream": "tweets/stream.tsv",
    "wide": "tweets/wide.tsv",
    "everyday": "more-languages/everyday.tsv",
    "hard": "hard-cases.tsv",
    "more-hard": "more-hard-cases.tsv",
}
# Settings are chosen on the first of these.
PARTS = {"odd lines": slice(0, None, 2), "even lines": slice(1, None, 2), "all": slice(None)}


@dataclass
class Posts:
    name: str
    labels: list[str]
    texts: list[str]

    @staticmethod
    def read(name: str, file: Path) -> "Posts":
        rows = [line.split("\t") for line in read_lines(file)]
        if "hard" in name:
            rows = [[label, text.replace("\\n", " ")] for _, label, text in rows]
        return Posts(name, [row[0] for row in rows], [row[1] for row in rows])

    def judge(self, answers: list[str]) -> list[bool]:
        # In Latin letters, Hindi and Urdu are nearly one language.
        merged = {"ur": "hi"} if self.name == "everyday" else {}
        labels = [merged.get(label, label) for label in self.labels]
        return verdicts(labels, [merged.get(answer, answer) for answer in answers])


def detect(texts: list[str], flags: list[str]) -> tuple[list[str], list[float]]:
    rows = predictd("detect", *flags, lines=texts)
    return [row[0] for row in rows], [float(row[1]) for row in rows]


def measure(posts: Posts, flags: list[str]) -> dict[str, str]:
    answers, confidences = detect(posts.texts, flags)
    right = posts.judge(answers)
    english = [ok for ok, label in zip(right, posts.labels, strict=True) if label == "en"]
    sure = [ok for ok, level in zip(right, confidences, strict=True) if level >= SURE]
    return {f"accuracy, {name}": percent(right[part]) for name, part in PARTS.items()} | {
        "English recall": percent(english) if english else "",
        "calibration error": f"{calibration_error(right, confidences):.3f}",
        f"accuracy from confidence {SURE}": percent(sure),
    }


def report(sets: list[Posts], unknown: Posts, flags: list[str]) -> None:
    print_row(" ".join(["predictd", *flags]), [posts.name for posts in sets])
    columns = [measure(posts, flags) for posts in sets]
    for figure in columns[0]:
        print_row(figure, [column[figure] for column in columns])
    is_sure = [level >= SURE for level in detect(unknown.texts, flags)[1]]
    for name, part in PARTS.items():
        print_row(f"sure of an unknown language, {name}", [percent(is_sure[part])])


def report_peers(sets: list[Posts]) -> None:
    # Peers get the text without links and mentions too, which is kinder to them.
    cleaned = [[row[2] for row in predictd("detect", "--explain", lines=s.texts)] for s in sets]
    for name, identify in peers():
        answers = [[identify(text) if text else "und" for text in texts] for texts in cleaned]
        print_row(name, [percent(s.judge(found)) for s, found in zip(sets, answers, strict=True)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the test sets")
    parser.add_argument("--model", action="append", default=[], help="score this file too")
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    sets = [Posts.read(name, arguments.data / file) for name, file in FILES.items()]
    unknown = Posts.read("unknown", arguments.data / "more-languages/unknown.tsv")
    for flags in [[], *(["--model", model] for model in arguments.model)]:
        report(sets, unknown, flags)
    if not arguments.no_peers:
        report_peers(sets)


if __name__ == "__main__":
    main()
