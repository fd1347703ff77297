"""Gather the text that the bundled model is built from, for `predictd models build`.

It joins folders of CODE.txt files, and adds Russian and Greek in Latin letters, spelled in the
several ways that people spell them.
"""

import argparse
import random
import unicodedata
from pathlib import Path

# Each scheme is one kind of writer. Longer letter groups come first; a slash parts choices.
RUSSIAN = "а=a б=b в=v г=g д=d е=e з=z и=i к=k л=l м=m н=n о=o п=p р=r с=s т=t у=u ф=f ч=ch ш=sh"
GREEK = "α=a γ=g δ=d ε=e ζ=z ι=i κ=k λ=l μ=m ν=n ο=o π=p ρ=r σ=s ς=s τ=t φ=f ψ=ps"
SCHEMES = {
    "ru": [
        f"{RUSSIAN} ё=e/yo ж=zh й=y/i х=h/kh ц=ts/c щ=sch/shch ъ= ы=y/i ь= э=e ю=yu я=ya",
        f"{RUSSIAN} ё=e/yo ж=zh/j й=i/y х=x/h ц=c щ=sh ъ= ы=i/y ь=/' э=e ю=yu/u я=ya/a",
        f"{RUSSIAN} ё=jo/e ж=zh й=j х=h ц=c щ=sch ъ= ы=y ь='/ э=e ю=ju я=ja",
    ],
    "el": [
        f"ου=ou {GREEK} β=v/b η=i θ=th ξ=ks/x υ=u/y χ=x ω=o",
        f"ου=ou {GREEK} β=b/v η=h θ=th/8 ξ=ks/3 υ=u/y χ=x ω=w",
        f"ου=ou {GREEK} β=v η=i θ=th ξ=ks υ=u/i χ=x ω=w",
        f"ου=ou αι=e/ai ει=i/ei οι=i/oi ευ=ef/ev αυ=af/av {GREEK} "
        "β=v η=i θ=th ξ=x υ=i/y χ=h/ch ω=o",
    ],
}
# Rarer words add little but collisions.
ROMANISED_WORDS = 30_000


def romanise(text: str, scheme: str, chance: random.Random) -> str:
    decomposed = unicodedata.normalize("NFD", text.lower())
    text = unicodedata.normalize("NFC", decomposed.replace("\u0301", "")).replace("ϊ", "ι")
    for rule in scheme.split():
        letters, spellings = rule.split("=")
        text = text.replace(letters, chance.choice(spellings.split("/")))
    return text


def read_lines(file: Path) -> list[str]:
    return file.read_text(encoding="utf-8").rstrip("\n").split("\n")


def write_lines(file: Path, lines: list[str]) -> None:
    file.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def romanised_list(lines: list[str], schemes: list[str], chance: random.Random) -> list[str]:
    """Each word but foreign ones in every scheme, with an equal part of its frequency."""
    entries = [line.split("\t") for line in lines[:ROMANISED_WORDS]]
    return [
        f"{romanise(word, scheme, chance)}\t{float(share) / len(schemes):.3e}"
        for word, share in entries
        if not word.isascii()
        for scheme in schemes
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="where the sentences go; created if missing")
    parser.add_argument("word_lists", type=Path, help="from export_wordfreq.py; two are added")
    parser.add_argument("sources", type=Path, nargs="+", help="folders of CODE.txt files")
    arguments = parser.parse_args()
    sentences: dict[str, list[str]] = {}
    for folder in arguments.sources:
        for file in sorted(folder.glob("*.txt")):
            sentences.setdefault(file.stem.removesuffix("-informal"), []).extend(read_lines(file))
    chance = random.Random(1)
    for code, schemes in SCHEMES.items():
        lines = sentences[code]
        sentences[f"{code}-Latn"] = [romanise(s, chance.choice(schemes), chance) for s in lines]
        words = romanised_list(read_lines(arguments.word_lists / f"{code}.tsv"), schemes, chance)
        write_lines(arguments.word_lists / f"{code}-Latn.tsv", words)
    arguments.corpus.mkdir(parents=True, exist_ok=True)
    for code, lines in sentences.items():
        write_lines(arguments.corpus / f"{code}.txt", lines)


if __name__ == "__main__":
    main()
