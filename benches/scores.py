"""How answers about languages are scored."""

import langcodes

SAME = {"bs": "hr", "sr": "hr", "sh": "hr", "hbs": "hr", "nb": "no", "nn": "no"}
SAME |= {"fil": "tl", "iw": "he", "cmn": "zh", "yue": "zh", "wuu": "zh", "pes": "fa", "swh": "sw"}


def same(code: str) -> str:
    """One code for the spellings of a language, and for those that the tweet sets mix."""
    code = code.split("-")[0].lower()
    if len(code) == 3 and code not in SAME:
        code = langcodes.standardize_tag(code, macro=True).split("-")[0]
    return SAME.get(code, code)


def verdicts(labels: list[str], answers: list[str]) -> list[bool]:
    return [same(label) == same(answer) for label, answer in zip(labels, answers, strict=True)]


def percent(right: list[bool]) -> str:
    return f"{100 * sum(right) / len(right):.2f}"


def calibration_error(right: list[bool], confidences: list[float]) -> float:
    bins = [0.0] * 10
    for is_right, confidence in zip(right, confidences, strict=True):
        bins[min(9, int(confidence * 10))] += confidence - is_right
    return sum(map(abs, bins)) / len(right)
