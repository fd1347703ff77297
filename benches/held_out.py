"""The figures of docs/accuracy.md on held-out sentences, and on pieces of them.

It builds a model without one sentence in twenty. Every score is a mean over languages.
"""

import argparse
import random
import tempfile
from collections.abc import Callable
from pathlib import Path

import lingua
from common import predictd, print_row, read_lines
from scores import verdicts

HELD_OUT_ONE_IN = 20
LENGTHS = ["sentences", "word pairs", "single words"]

# For each corpus file's name, its texts of each length.
Texts = dict[str, list[list[str]]]


def build_without_held_out(corpus: Path, word_lists: Path, model: Path) -> dict[str, list[str]]:
    held_out = {}
    for file in sorted(corpus.glob("*.txt")):
        lines = read_lines(file)
        held_out[file.stem] = lines[::HELD_OUT_ONE_IN]
        kept = [line for number, line in enumerate(lines) if number % HELD_OUT_ONE_IN]
        (model.parent / file.name).write_text("\n".join(kept), encoding="utf-8")
    predictd("models", "build", "--sentences", model.parent, "--word-lists", word_lists, model)
    return held_out


def with_pieces(sentences: list[str], chance: random.Random) -> list[list[str]]:
    """The sentences, a pair of words from each, and a word from each."""
    cleaned = [row[2].split() for row in predictd("detect", "--explain", lines=sentences)]
    ends = [(words, chance.randrange(len(words)) + 1) for words in cleaned if words]
    pairs = [" ".join(words[max(0, end - 2) : max(2, end)]) for words, end in ends]
    return [sentences, pairs, [words[end - 1] for words, end in ends]]


def score(texts: Texts, identify: Callable[[list[str]], list[str]]) -> dict[str, list[float]]:
    def accuracy(code: str, lines: list[str]) -> float:
        return 100 * sum(verdicts([code] * len(lines), identify(lines))) / len(lines)

    return {code: [accuracy(code, lines) for lines in texts[code]] for code in texts}


def print_mean(name: str, scores: dict[str, list[float]]) -> None:
    columns = zip(*scores.values(), strict=True)
    print_row(name, [f"{sum(column) / len(scores):.1f}" for column in columns])


def by_predictd(model: Path, *flags: str) -> Callable[[list[str]], list[str]]:
    return lambda lines: [
        row[0] for row in predictd("detect", "--model", model, *flags, lines=lines)
    ]


def beside_lingua(texts: Texts, model: Path) -> None:
    """Both choose among the languages that both have, in their usual script."""
    theirs = {language.iso_code_639_1.name.lower(): language for language in lingua.Language.all()}
    shared = {code: texts[code] for code in texts if code in theirs}
    detector = lingua.LanguageDetectorBuilder.from_languages(*(theirs[c] for c in shared)).build()

    def by_lingua(lines: list[str]) -> list[str]:
        found = detector.detect_languages_in_parallel_of(lines)
        return [language.iso_code_639_1.name if language else "und" for language in found]

    print_row(f"among {len(shared)} languages", LENGTHS)
    print_mean("Lingua", score(shared, by_lingua))
    for prior in ["even", "model"]:
        ours = by_predictd(model, "--prior", prior, "--languages", ",".join(shared))
        print_mean(f"predictd, prior {prior}", score(shared, ours))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="from scripts/prepare_corpus.py")
    parser.add_argument("word_lists", type=Path)
    arguments = parser.parse_args()
    chance = random.Random(1)
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "model"
        held_out = build_without_held_out(arguments.corpus, arguments.word_lists, model)
        texts = {code: with_pieces(lines, chance) for code, lines in held_out.items()}
        beside_lingua(texts, model)
        print_row("among all", LENGTHS)
        print_mean("predictd, prior even", score(texts, by_predictd(model, "--prior", "even")))
        scores = score(texts, by_predictd(model))
    print_mean("predictd, prior model", scores)
    for code, values in sorted(scores.items(), key=lambda item: item[1]):
        print_row(code, [f"{value:.1f}" for value in values])


if __name__ == "__main__":
    main()
