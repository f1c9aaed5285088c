"""Separate ranges of env seeds, so that nothing is tested on the episodes it was fitted on."""

import enum

import numpy as np

from pinch_gym.support.checks import check_integer

# Each stream has 2^46 seeds. All stay under 10^15, which spreadsheets and JSON hold exactly.
_STREAM_BITS = 46
# A run starts in the lower half of its stream, so that it cannot run on into the next.
_OFFSET_BITS = _STREAM_BITS - 1


class Stream(enum.IntEnum):
    """What a range of seeds is used for. The value is the range's place among the seeds."""

    TRAINING = 1
    VALIDATION = 2
    TEST = 3
    FITTING = 4


def check_seed(seed: object) -> int:
    """Return a user's seed as an int of 32 bits, or refuse it."""
    return check_integer("seed", seed, 0, 2**32 - 1)


def first_seed(stream: Stream, seed: int = 0, part: int = 0) -> int:
    """Return the first of a run of consecutive env seeds, at a random place in a stream.

    Streams never overlap each other, nor any seed under 2^46. `part` tells apart several runs
    that come from one `seed`.
    """
    entropy = np.random.SeedSequence([stream, check_seed(seed), part])
    random_bits = int(entropy.generate_state(1, np.uint64)[0])
    offset = random_bits >> (64 - _OFFSET_BITS)
    return (stream << _STREAM_BITS) + offset
