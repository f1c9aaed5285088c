"""Replay of traces: placement, presence, slots and windows."""

import copy
import json
import pickle
import warnings

import numpy as np
import pytest

from pinch_gym.mobility.replay import open_replay
from pinch_gym.support.checks import InputError
from pinch_studies.commands.main import main


def walk(name, start_s, end_s, y=0):
    """List the rows (t, id, x, y) of a walk along x at 1 m/s from x = 0, seen every second."""
    return [(t, name, t - start_s, y) for t in range(start_s, end_s + 1)]


@pytest.fixture
def replay(tmp_path):
    """A function that opens a replay of rows (t, id, x, y), or of a file's whole text."""

    def replay(rows, num_users=None, area_m=(20, 20), **settings):
        lines = ["t,id,x,y", *(",".join(map(str, row)) for row in rows)]
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.txt"
        path.write_text(rows if isinstance(rows, str) else "\n".join(lines))
        return open_replay(*area_m, 0.5, num_users, path=path, **{"window_s": 1} | settings)

    return replay


def occupants(replay, *times_s):
    return replay.at(np.array(times_s, dtype=float))[1].tolist()


def test_centred_interpolated_and_timed_from_the_first_sample(replay):
    positions_m, who = replay(walk("a", 100, 104, y=50)).at(np.array([0, 1.25, 4, 4.1, -0.1]))
    assert positions_m[:3, 0].tolist() == [[8, 0], [9.25, 0], [12, 0]]
    assert who[:, 0].tolist() == [0, 0, 0, -1, -1]


def test_long_gaps_are_absences(replay):
    rows = walk("a", 0, 4) + walk("a", 10, 14)
    with pytest.warns(UserWarning, match=r"gaps .* 42\.9 % .*max_gap_s=6 "):
        assert occupants(replay(rows), 4, 7, 10) == [[0], [-1], [0]]
    assert occupants(replay(rows, max_gap_s=6), 4, 7, 10) == [[0], [0], [0]]


def test_gaps_are_judged_by_each_tracks_own_rate(replay):
    fast = [(t / 4, "fast", t / 40, 0) for t in range(161)]
    slow = [(t, "slow", t / 10, 1) for t in range(0, 41, 5)]
    brief = [(t, "brief", t / 10, 2) for t in (0, 4, 8)]
    assert occupants(replay(fast + slow + brief), 2.6, 37.6) == [[0, 1, 2], [0, 1, -1]]

    crowd = [(t, name, t / 10, name) for name in range(6) for t in range(0, 41, 4)]
    dropping_out = [(t, "fast", t / 10, 7) for t in (0, 0.5, 1, 1.5, 7.5, 8)]
    assert [row[-1] for row in occupants(replay(crowd + dropping_out), 1.2, 4)] == [6, -1]


def test_a_logger_that_varies_its_rate_has_no_gaps(replay):
    times_s = np.cumsum([1, 1, 1, 6, 8] * 10)
    logger = replay([(t, "a", t / 10, 0) for t in times_s])
    assert (logger.at(np.arange(0, 169, 0.5))[1] == 0).all()


def test_losses_count_within_the_time_range(replay):
    rows = walk("a", 0, 4) + walk("a", 10, 18)
    replay(rows, time_range_s=[10, 18])
    with pytest.warns(UserWarning, match="gaps .* 75 %"):
        replay(rows, time_range_s=[7, 11])


@pytest.mark.parametrize("wild", [[0], [9], [9, 10], [7, 9], [18], [0, 4, 18]])
@pytest.mark.parametrize("fit", [None, "crop", "scale"])
def test_wild_samples_are_reported_and_passed_over(replay, wild, fit):
    rows = walk("a", 0, 18) + walk("b", 0, 18, y=2)
    times_s = np.arange(1, 17.5, 0.5)
    expected = replay(rows).at(times_s)
    for row in wild:
        rows[row] = (row, "a", 400, -300)
    with pytest.warns(UserWarning, match=rf"line {wild[0] + 2}: .* jumps .*\({len(wild)} in all"):
        found = replay(rows, fit=fit).at(times_s)
    np.testing.assert_equal(found, expected)


def test_jumps_can_be_kept_and_are_reported_to_every_env(tmp_path):
    rows = [(t, "a", 30 if t == 5 else t / 2, 0) for t in range(12)]
    path = tmp_path / "walk.csv"
    path.write_text("t,id,x,y\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    for keep_jumps, x_m in (True, 35), (False, 19.75):
        with pytest.warns(UserWarning, match="jumps 28.0 m in 1 s"):
            played = open_replay(40, 9, 0.5, None, path=path, window_s=1, keep_jumps=keep_jumps)
        assert played.at(np.array([5.0]))[0][0, 0, 0] == x_m


def test_a_car_that_drives_off_makes_no_jump(replay):
    rows = [(t, "car", x, 0) for t, x in enumerate([0] * 20 + [3, 9, 18, 30, 45])]
    assert replay(rows, area_m=(45, 5)).at(np.array([24.0]))[0][0, 0, 0] == 45


def test_a_stray_track_does_not_move_the_crop(replay):
    rows = [*walk("a", 0, 18), *walk("b", 0, 18, y=2), (3, "ghost", 500, 0)]
    with pytest.warns(UserWarning, match="1 sample.* centred without"):
        assert occupants(replay(rows, fit="crop"), 0, 3, 18) == [[0, 1]] * 3


def test_the_command_shows_what_is_left_out(tmp_path, capsys):
    rows = walk("a", 0, 10) + walk("b", 0, 2) + walk("b", 8, 10)
    path = tmp_path / "walk.csv"
    path.write_text("t,id,x,y\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    with warnings.catch_warnings(action="always"):
        assert main(["trace", str(path), "--length-m=8", "--num-users=1", "--json"]) == 0
        shown = capsys.readouterr()
        assert main(["trace", str(path)]) == 0
    assert json.loads(shown.out)["left_out"] == pytest.approx(
        {"gaps": 6 / 20, "crop": 4 / 14, "slots": 1 / 10}
    )
    assert "max_gap_s=6" in shown.err
    assert "leave out 30 %" in capsys.readouterr().out


@pytest.mark.parametrize(
    "text",
    [
        "0 0 0 1 1 0 2 2 0 100 10 0\n0 5 5\n",
        "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(1) set X_ 5\n$node_(1) set Y_ 5\n"
        '$ns_ at 0 "$node_(0) setdest 10 0 0.1"\n$ns_ at 0 "$node_(1) setdest 6 5 1"\n',
    ],
)
def test_simulated_nodes_have_no_gaps_and_stay(replay, text):
    assert occupants(replay(text), 0, 50, 100) == [[0, 1]] * 3


def test_those_already_there_keep_their_slots(replay):
    rows = walk("a", 0, 6) + walk("b", 2, 10, y=1) + walk("c", 3, 5, y=2)
    assert replay(rows).num_users == 3
    assert replay(rows).left_out_share == 0
    assert occupants(replay(rows, 4), 4, 8) == [[0, 1, 2, -1], [-1, 1, -1, -1]]
    with pytest.warns(UserWarning, match="37.5 %"):
        single = replay(rows, 1)
    assert single.left_out_share == pytest.approx(6 / 16)
    assert occupants(single, 4, 6, 6.5) == [[0], [0], [1]]
    assert single.at(np.array([6.5]))[0] == pytest.approx(np.array([[[10.5, 0]]]))


@pytest.mark.filterwarnings("ignore:.*leaves out")
@pytest.mark.parametrize("num_users", [None, 3])
@pytest.mark.parametrize("fit", ["scale", "crop"])
def test_a_crowd_matches_plain_interpolation(replay, num_users, fit):
    rng = np.random.default_rng(0)
    tracks = [
        np.cumsum([[rng.uniform(0, 60), 0, 0], *rng.uniform([0.5, -3, -3], [2, 3, 3], (9, 3))], 0)
        for _ in range(40)
    ]
    rows = [(t, name, x, y) for name, track in enumerate(tracks) for t, x, y in track]
    crowd = replay(rows, num_users, area_m=(10, 8), fit=fit)
    low, high = np.min(tracks, axis=(0, 1)), np.max(tracks, axis=(0, 1))
    scale = min((10, 8) / (high - low)[1:]) if fit == "scale" else 1
    times_s = rng.uniform(0, high[0] - low[0], 500)
    expected_m = np.array(
        [
            [np.interp(times_s + low[0], t, v, np.nan, np.nan) for v in (x, y)]
            for t, x, y in map(np.transpose, tracks)
        ]
    ).transpose(2, 0, 1)
    expected_m = (expected_m - (low + high)[1:] / 2) * scale + (5, 0)
    inside = (np.abs(expected_m - (5, 0)) <= (5, 4)).all(axis=2)

    positions_m, who = crowd.at(times_s)
    step, slot = np.nonzero(who >= 0)
    assert positions_m[step, slot] == pytest.approx(expected_m[step, who[step, slot]])
    assert len(set(zip(step, who[step, slot], strict=True))) == len(step)
    assert ((who >= 0).sum(axis=1) == np.minimum(inside.sum(axis=1), crowd.num_users)).all()
    assert crowd.left_out_share == pytest.approx(1 - len(step) / inside.sum(), abs=0.02)
    assert (np.abs(positions_m - (5, 0)) <= (5, 4)).all()
    for copied in (crowd, copy.deepcopy(crowd), pickle.loads(pickle.dumps(crowd))):
        assert (copied.at(times_s[123:124])[0] == positions_m[123]).all()


def test_a_trace_too_large_gives_its_extent_and_the_choices(replay):
    with pytest.raises(InputError, match=r'30 m × 0 m.*length_m.*fit="scale".*fit="crop"'):
        replay(walk("a", 0, 30))
    with pytest.warns(UserWarning, match=r'"crop" leaves out 33\.3 % .*length_m=30 '):
        cropped = replay(walk("a", 0, 30), fit="crop")
    assert occupants(cropped, 4.9, 5, 25, 25.1) == [[-1], [0], [0], [-1]]


def test_time_ranges_keep_windows_apart_and_change_nothing_else(replay):
    rows = walk("a", 0, 18) + walk("b", 0, 4, y=6)
    whole = replay(rows)
    late = replay(rows, time_range_s=[10, 99], window_s=3)
    assert late.num_users == whole.num_users == 2
    assert late.start_s(np.array([0, 0.5, 1])).tolist() == [10, 12.5, 15]
    assert (late.at(np.array([12.0]))[0] == whole.at(np.array([12.0]))[0]).all()
    assert occupants(late, 9.9) == [[-1, -1]]


def test_a_range_shorter_than_the_window(replay):
    with pytest.warns(UserWarning, match="only 4 s .* 50 s"):
        short = replay(walk("a", 0, 18), time_range_s=(2, 6), window_s=None)
    assert short.start_s(np.array([0.9])).tolist() == [2]
    assert occupants(short, 6, 6.5) == [[0], [-1]]


def test_a_changed_file_is_read_again(tmp_path):
    path = tmp_path / "walk.csv"
    for people in (1, 2):
        path.write_text("t,id,x,y\n" + "".join(f"0,{n},0,0\n1,{n},1,0\n" for n in range(people)))
        assert open_replay(20, 20, 0.5, None, path=path, window_s=1).num_users == people


@pytest.mark.parametrize(
    "settings",
    [
        {"fit": "stretch"},
        {"time_range_s": 5},
        {"time_range_s": [3, 2]},
        {"time_range_s": [50, 60]},
        {"time_range_s": ["0", 2]},
        {"window_s": -1},
        {"max_gap_s": 0},
        {"keep_jumps": "no"},
    ],
)
def test_bad_settings_are_named(replay, settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        replay(walk("a", 0, 4), **settings)
