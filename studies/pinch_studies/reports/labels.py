"""Making text fit the room that a figure has for it."""

import itertools
import textwrap
from collections.abc import Sequence

import numpy as np

from pinch_gym.support.arrays import Floats
from pinch_studies.reports.mathematics import has_formula, pieces

_GLUE = "\0"  # stands for a space at which no line may break


def shortened(texts: Sequence[str], letters: int) -> list[str]:
    """Cut the middle out of long texts, or wrap them if only the middle tells them apart."""
    half = letters // 2
    short = [
        text if len(text) <= letters or has_formula(text) else f"{text[: half - 1]}…{text[-half:]}"
        for text in texts
    ]
    if len(set(short)) < len(texts):
        return [text if has_formula(text) else textwrap.fill(text, letters) for text in texts]
    return short


def wrapped(label: str, letters: int) -> str:
    """Break a label into lines of at most this many letters, but never within a formula."""
    if not has_formula(label):
        return textwrap.fill(label, letters, break_on_hyphens=False)
    parts = [each.replace(" ", _GLUE) if is_formula else each for each, is_formula in pieces(label)]
    lines = textwrap.fill("".join(parts), letters, break_on_hyphens=False, break_long_words=False)
    return lines.replace(_GLUE, " ")


def count_lines(texts: Sequence[str]) -> int:
    """Return how many lines the texts have in all."""
    return sum(text.count("\n") + 1 for text in texts)


def would_overlap(ticks: Floats, names: Sequence[str], axis_letters: float) -> bool:
    """Return whether neighbouring tick labels touch, on an axis as long as that many letters."""
    letters_per_unit = axis_letters / (np.ptp(ticks) or 1)
    in_order = sorted(zip(ticks, map(len, names), strict=True))
    for (left, left_letters), (right, right_letters) in itertools.pairwise(in_order):
        needed_letters = (left_letters + right_letters) / 2 + 1  # with a space between them
        if (right - left) * letters_per_unit < needed_letters:
            return True
    return False
