"""Write the word lists of the `wordfreq` package as CODE.tsv files for `predictd models build`."""

import argparse
from pathlib import Path

import wordfreq
from wordfreq.chinese import SIMPLIFIED_MAP

WORDS_PER_LANGUAGE = 150_000
OUR_CODES = {"sh": ["bs", "hr", "sr-Latn"], "fil": ["tl"]}


def with_traditional_spellings(frequencies: dict[str, float]) -> dict[str, float]:
    """The Chinese list is Simplified only; without this, Traditional text looks Japanese."""
    traditional: dict[int, int] = {}
    for old, new in sorted(SIMPLIFIED_MAP.items()):
        # Big5's first level holds the characters in everyday use.
        if b"\xa4\x40" <= chr(old).encode("big5", errors="ignore") <= b"\xc6\x7e":
            traditional.setdefault(ord(new), old)
    return {word.translate(traditional): share for word, share in frequencies.items()} | frequencies


def export(language: str, folder: Path) -> None:
    """Write one language's most frequent words, a `word TAB frequency` line each."""
    frequencies = wordfreq.get_frequency_dict(language)
    if language == "zh":
        frequencies = with_traditional_spellings(frequencies)
    ranked = sorted(frequencies.items(), key=lambda item: (-item[1], item[0]))
    lines = "".join(f"{word}\t{share:.3e}\n" for word, share in ranked[:WORDS_PER_LANGUAGE])
    for code in OUR_CODES.get(language, [language]):
        (folder / f"{code}.tsv").write_text(lines, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the lists go; created if missing")
    folder: Path = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for language in sorted(wordfreq.available_languages()):
        export(language, folder)


if __name__ == "__main__":
    main()
