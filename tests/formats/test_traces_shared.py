"""Public recordings against their known facts. The files are not part of the project."""

import re
from pathlib import Path

import numpy as np
import pytest

from pinch_gym.formats.traces.load import load_trace
from pinch_gym.mobility.replay import open_replay
from pinch_gym.support.checks import InputError

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "traces"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="../shared/traces is absent")

OPTIONS = {
    "biwi_eth.txt": {"fps": 15},
    "crowds_zara02.txt": {"fps": 25},
    "hotel_obsmat.txt": {"fps": 25},
    "traj_UNI_CORR_500_01.txt": {"unit": "m"},
    "thor_exp-1-run-2.csv": {"columns": "time,id,x,y"},
    "citr_bidirection_5v5_03.csv": {"fps": 29.97},
    "sdu_raw_uwbtags.csv": {"unit": "mm"},
}
FORMATS = {"sumo_fcd": "sumo"}
# The facts read this file's date-times as UTC+2; without a zone, the project reads them as UTC.
OFFSETS_S = {"sdu_raw_uwbtags.csv": 7200}
NUMBER = r"-?\d+(?:\.\d+)?"


def stated_facts():
    """(file, its facts, a track's id, that track's first and last sample) from the README."""
    if not FOLDER.is_dir():
        return
    for section in (FOLDER / "README.md").read_text(encoding="utf-8").split("\n### ")[1:]:
        name = section.split()[0]
        facts = re.findall(NUMBER, re.search(r"- Facts: (.*)", section)[1])
        track, ends = re.search(r"- Track `(.*)` \(t, x, y\): (.*)", section).groups()
        ends = np.array(re.findall(NUMBER, ends), float).reshape(2, 3)
        yield pytest.param(FOLDER / name, list(map(float, facts)), track, ends, id=name)


@pytest.mark.parametrize(("path", "facts", "track", "ends"), list(stated_facts()))
def test_stated_facts(path, facts, track, ends):
    options = OPTIONS.get(path.name, {})
    offset_s = OFFSETS_S.get(path.name, 0)
    trace = load_trace(path, **options)
    assert trace.format == FORMATS.get(path.parent.name, path.parent.name)

    tracks = [trace.track(name) for name in trace.ids]
    firsts_s, lasts_s = (np.array([each[end, 0] for each in tracks]) - offset_s for end in (0, -1))
    lengths_s = (
        lasts_s - firsts_s if trace.format != "ns2" else np.full(trace.tracks, lasts_s.max())
    )
    steps = np.concatenate([np.diff(each, axis=0) for each in tracks])
    speeds_mps = np.hypot(steps[:, 1], steps[:, 2]) / steps[:, 0]
    x_min, y_min, x_max, y_max = trace.bounds_m
    replay = open_replay(20, 20, 0.5, None, path=path, fit="scale", window_s=1, **options)
    measured = [
        *(trace.tracks, trace.rows, trace.duration_s, firsts_s.min(), lasts_s.max()),
        *(x_min, x_max, y_min, y_max),
        *(trace.median_speed_mps, np.median(speeds_mps[speeds_mps > 0.2]), speeds_mps.max()),
        *(lengths_s.sum() / trace.duration_s, replay.num_users),
    ]
    assert measured == pytest.approx(facts[:-1], abs=0.00501)
    assert np.median(lengths_s) == pytest.approx(facts[-1], abs=0.0501)
    assert trace.track(track)[[0, -1]] - [offset_s, 0, 0] == pytest.approx(ends, abs=0.000501)


def test_the_two_rwp_10_files_agree():
    paths = FOLDER / "bonnmotion/rwp_10.movements.gz", FOLDER / "ns2/rwp_10.ns_movements"
    times_s = np.arange(0, 600.5, 0.5)
    bonn, ns2 = (open_replay(500, 500, 0.5, None, path=path).at(times_s) for path in paths)
    np.testing.assert_allclose(bonn[0], ns2[0], rtol=0, atol=1e-9)
    assert (bonn[1] == np.arange(10)).all()
    assert (ns2[1] == np.arange(10)).all()
    bounds_m = [load_trace(path).bounds_m for path in paths]
    assert np.subtract(bounds_m[1], bounds_m[0]) == pytest.approx(10)


@pytest.mark.parametrize("name", sorted(OPTIONS.keys() - {"sdu_raw_uwbtags.csv"}))
def test_what_a_file_leaves_open_is_asked_for(name):
    (option,) = OPTIONS[name]
    with pytest.raises(InputError, match=rf"{option}= \(--{option}\)"):
        load_trace(next(FOLDER.glob(f"*/{name}")))


def test_millimetres_read_as_metres_give_a_warning():
    with pytest.warns(UserWarning, match="unit="):
        load_trace(FOLDER / "csv/sdu_raw_uwbtags.csv")


def test_petrack_order_is_recognised_without_its_header(tmp_path):
    lines = (FOLDER / "petrack/traj_UNI_CORR_500_01.txt").read_text().splitlines()[5:]
    (tmp_path / "bare.txt").write_text("\n".join(" ".join(line.split()[:4]) for line in lines))
    trace = load_trace(tmp_path / "bare.txt", fps=25, unit="m")
    assert (trace.format, trace.tracks) == ("petrack", 148)
