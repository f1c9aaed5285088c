"""TrajNet++: a JSON object per line, which is a `track` sample or describes a `scene`."""

import json
import re
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from pinch_gym.formats.headings import listed
from pinch_gym.formats.text import UnknownFormatError, as_western, line_error
from pinch_gym.formats.traces.ids import spelled_id
from pinch_gym.formats.traces.samples import Request, Samples
from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError, check_number


def looks_like_json(head: list[str]) -> bool:
    start = "".join(line[:100] for line in head[:20] if not _is_remark(line))
    return re.match(r'\s*(\[\s*)*\{\s*"|\s*\[\s*\[', start) is not None


def read_trajnet(request: Request, lines: Iterator[str]) -> Samples:
    tracks: dict[Any, int] = {}
    owners, numbers, values = array("q"), array("q"), array("d")
    rates, forecasts = set(), 0
    for number, line in enumerate(lines, 1):
        if line[0] != "{" and _is_remark(line):
            continue
        try:
            record = json.loads(as_western(line))
            if "track" not in record:
                if (rate := record["scene"].get("fps")) is not None:
                    rates.add(check_number("fps", float(rate), 1e-6, 1e9))
            elif (sample := record["track"]).get("prediction_number") is not None:
                forecasts += 1
            else:
                values.extend((float(sample["f"]), float(sample["x"]), float(sample["y"])))
                if not isinstance(person := sample["p"], int | float | str):
                    raise TypeError
                owners.append(tracks.setdefault(person, len(tracks)))
                numbers.append(number)
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
            raise _refusal(request, number, line, lines, known=bool(tracks or rates)) from None
    if forecasts:
        request.warn(f"{forecasts:,} predicted positions are left out")
    if len(rates) > 1 and not request.fps:
        raise InputError(f"{request.path} has scenes of different fps; pass fps= (--fps)")
    # 7, 7.0 and "7" are one person.
    names = [spelled_id(str(person)) for person in tracks]
    ids = {name: index for index, name in enumerate(dict.fromkeys(names))}
    indices = np.array([ids[name] for name in names], dtype=np.int64)[np.asarray(owners)]
    samples = np.reshape(values, (-1, 3))
    if len(samples):
        # A scene's "fps" counts samples, between which the frame number takes a larger step.
        step = _frame_step(samples[:, 0], indices)
        advice = f", which at {step:g} frames a sample is {2.5 * step:g} for the usual 2.5 Hz"
        samples[:, 0] /= request.frame_rate(rates.pop() * step if len(rates) == 1 else None, advice)
    return Samples("trajnet", list(ids), indices, samples, np.asarray(numbers))


def _is_remark(line: str) -> bool:
    return not line.strip("\x1a \t\n") or line.lstrip().startswith(("#", "//", "```"))


def _frame_step(frames: Floats, owners: Ints) -> float:
    """The commonest step between a track's frames."""
    order = np.lexsort((frames, owners))
    with np.errstate(invalid="ignore"):
        steps = np.diff(frames[order])[np.diff(owners[order]) == 0]
    sizes, counts = np.unique(steps[steps > 0], return_counts=True)
    return float(sizes[counts.argmax()]) if len(sizes) else 1.0


def _refusal(
    request: Request, number: int, line: str, lines: Iterator[str], known: bool
) -> InputError:
    shape = '{"track": {"f": frame, "p": id, "x": x, "y": y}}'
    if re.match(r'\s*\{\s*"scene"\s*:\s*\{', line):
        return line_error(request.path, number, "the scene or its fps cannot be read; correct it")
    if known or re.match(r'\s*\{\s*"track"\s*:\s*\{', line):
        return line_error(request.path, number, f"expected {shape}, not {line.strip()[:80]!r}")
    start = line[:5000] + "".join(next(lines, "")[:200] for _ in range(50))
    keys = list(dict.fromkeys(re.findall(r'"([^"\n]{1,60})"\s*:', start)))
    return UnknownFormatError(
        f"{request.path} has the keys {listed(keys) or 'of no object'}; of JSON, only TrajNet++ is "
        f"read, with a line {shape} for each sample"
    )
