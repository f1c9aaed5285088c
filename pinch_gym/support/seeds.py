"""Separate ranges of env seeds, so that nothing is tested on the episodes it was fitted on."""

import enum

import numpy as np

from pinch_gym.support.checks import check_integer

_BITS = 46  # seeds stay under 10^15, which spreadsheets and JSON readers hold exactly


class Stream(enum.IntEnum):
    TRAINING = 1
    VALIDATION = 2
    TEST = 3
    FITTING = 4


def check_seed(seed: object) -> int:
    return check_integer("seed", seed, 0, 2**32 - 1)


def first_seed(stream: Stream, seed: int = 0, part: int = 0) -> int:
    """The first of a run of env seeds. Streams never meet each other, nor any seed under 2^46."""
    word = np.random.SeedSequence([stream, check_seed(seed), part]).generate_state(1, np.uint64)
    return (stream << _BITS) + (int(word[0]) >> (65 - _BITS))
