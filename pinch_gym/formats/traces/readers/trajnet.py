"""TrajNet++: a JSON object per line, which is a `track` sample or describes a `scene`."""

import json
import re
from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np

from pinch_gym.formats.text import UnknownFormatError, line_error, quote_names, repair_encoding
from pinch_gym.formats.traces.samples import MAX_FPS, MIN_FPS, Request, Samples
from pinch_gym.formats.traces.trace_format import Evidence, TraceFormat
from pinch_gym.formats.traces.tracks import merge_spellings, steps_along_tracks
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError, check_number

_USUAL_SAMPLE_RATE_HZ = 2.5
_JSON_START = re.compile(r'\s*(\[\s*)*\{\s*"|\s*\[\s*\[')
_JSON_KEY = re.compile(r'"([^"\n]{1,60})"\s*:')
_SAMPLE_SHAPE = '{"track": {"f": frame, "p": id, "x": x, "y": y}}'
# What a line of the wrong shape can raise.
_BAD_RECORD = (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError)


def recognise(request: Request, head: list[str]) -> bool:
    """Take any JSON, so that another kind gets a message about JSON."""
    start = "".join(line[:100] for line in head[:20] if not _is_blank_or_comment(line))
    return _JSON_START.match(start) is not None


def read(request: Request, lines: Iterator[str]) -> Samples:
    """Read the observed samples, and leave out the predicted ones."""
    people: dict[int | float | str, int] = {}  # each id as written, with its index
    person_index = array("q")
    line_numbers = array("q")
    numbers = array("d")  # (frame, x, y) of one sample after the other
    sample_rates_hz: set[float] = set()
    num_predictions = 0
    for number, line in enumerate(lines, 1):
        if line[0] != "{" and _is_blank_or_comment(line):
            continue
        try:
            record = json.loads(repair_encoding(line))
            if "track" not in record:
                rate = record["scene"].get("fps")
                if rate is not None:
                    sample_rates_hz.add(check_number("fps", float(rate), MIN_FPS, MAX_FPS))
                continue
            sample = record["track"]
            if sample.get("prediction_number") is not None:
                num_predictions += 1
                continue
            numbers.extend((float(sample["f"]), float(sample["x"]), float(sample["y"])))
            person = sample["p"]
            if not isinstance(person, int | float | str):
                raise TypeError
            person_index.append(people.setdefault(person, len(people)))
            line_numbers.append(number)
        except _BAD_RECORD:
            is_trajnet = bool(people or sample_rates_hz)
            raise _bad_line_error(request, number, line, lines, is_trajnet) from None

    if num_predictions:
        request.warn(f"{num_predictions:,} predicted positions are left out")
    if len(sample_rates_hz) > 1 and not request.fps:
        raise InputError(f"{request.path} has scenes of different fps; pass fps= (--fps)")
    tracks = merge_spellings(map(str, people), np.asarray(person_index))
    values = np.reshape(numbers, (-1, 3))
    if len(values):
        values[:, 0] /= _frame_rate(request, values[:, 0], tracks.track_index, sample_rates_hz)
    return Samples(FORMAT.name, tracks.ids, tracks.track_index, values, np.asarray(line_numbers))


def _is_blank_or_comment(line: str) -> bool:
    return not line.strip("\x1a \t\n") or line.lstrip().startswith(("#", "//", "```"))


def _frame_rate(
    request: Request, frames: Floats, track_index: Ints, sample_rates_hz: set[float]
) -> float:
    """Return the frames per second. A scene's "fps" counts samples, which skip frames."""
    with np.errstate(invalid="ignore"):
        steps = steps_along_tracks(track_index, frames, frames)
    sizes, counts = np.unique(steps[steps > 0], return_counts=True)
    frames_per_sample = float(sizes[counts.argmax()]) if len(sizes) else 1.0  # the commonest step
    stated_fps = None
    if len(sample_rates_hz) == 1:
        (rate_hz,) = sample_rates_hz
        stated_fps = rate_hz * frames_per_sample
    usual_fps = _USUAL_SAMPLE_RATE_HZ * frames_per_sample
    advice = (
        f", which at {frames_per_sample:g} frames a sample is {usual_fps:g} for the usual "
        f"{_USUAL_SAMPLE_RATE_HZ} Hz"
    )
    return request.frame_rate(stated_fps, advice)


def _bad_line_error(
    request: Request, number: int, line: str, later_lines: Iterator[str], is_trajnet: bool
) -> InputError:
    """Make the error for a broken line or, unless earlier lines were sound, for other JSON."""
    if re.match(r'\s*\{\s*"scene"\s*:\s*\{', line):
        return line_error(request.path, number, "the scene or its fps cannot be read; correct it")
    if is_trajnet or re.match(r'\s*\{\s*"track"\s*:\s*\{', line):
        message = f"expected {_SAMPLE_SHAPE}, not {line.strip()[:80]!r}"
        return line_error(request.path, number, message)
    start = line[:5000] + "".join(each[:200] for each in islice(later_lines, 50))
    keys = list(dict.fromkeys(_JSON_KEY.findall(start)))
    return UnknownFormatError(
        f"{request.path} has the keys {quote_names(keys) or 'of no object'}; of JSON, only "
        f"TrajNet++ is read, with a line {_SAMPLE_SHAPE} for each sample"
    )


FORMAT = TraceFormat(
    name="trajnet",
    aliases=("trajnet++", "ndjson"),
    read=read,
    recognise=recognise,
    evidence=Evidence.SYNTAX,
    options=("fps",),
)
