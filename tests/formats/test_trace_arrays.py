"""Traces built in memory: the same as from a file, and usable wherever a file is."""

import json
import pickle
from datetime import datetime, timedelta

import gymnasium as gym
import numpy as np
import pytest

import pinch_gym
from pinch_baselines import make_policy
from pinch_gym import InputError, Scenario, Trace
from pinch_gym.mobility.settings import brief_mobility

T = np.repeat(np.arange(61.0), 2)
IDS = np.tile([7, 9], 61)
X, Y = np.random.default_rng(0).uniform(0, 1, (2, 122)) + np.array([T / 8, IDS])
MOMENTS = np.datetime64("1970-01-01T00:00:00.000") + T.astype("m8[s]")
TRACE = Trace.from_arrays(T, X, Y, IDS)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Trace.from_arrays(T[::-1].tolist(), X[::-1], Y[::-1], IDS[::-1] * 1.0),
        lambda: Trace.from_arrays(25 * T, 50 * X, 50 * Y, IDS.astype(str), fps=25, unit=0.02),
        lambda: Trace.from_arrays(MOMENTS, X, Y, IDS),
        lambda: Trace.from_arrays([datetime(1970, 1, 1) + timedelta(0, t) for t in T], X, Y, IDS),
        lambda: Trace.from_arrays(T[::2], X.reshape(-1, 2), Y.reshape(-1, 2), [7, 9]),
        lambda: Trace.from_dataframe({"Time": MOMENTS, "user": IDS, "x": X, "y": Y}),
        lambda: Trace.from_dataframe({"id": range(122), "tag": IDS, "t": T, "x": X, "y": Y}),
        lambda: Trace.from_dataframe(np.rec.fromarrays([T, IDS, X, Y], names="t,id,x,y")),
        lambda: Trace.from_dataframe(
            {"k": 5 * T, "who": IDS, "a_cm": 100 * X, "b_cm": 100 * Y, "x": T},
            time="k",
            id="who",
            x="a_cm",
            y="b_cm",
            fps=5,
        ),
    ],
)
def test_every_way_gives_the_same_tracks(make):
    trace = make()
    assert (trace.format, sorted(trace.ids), trace.rows) == ("arrays", ["7", "9"], 122)
    assert trace.track(9) == pytest.approx(np.column_stack([T, X, Y])[1::2])


def test_pandas_with_an_index_of_zoned_times():
    pd = pytest.importorskip("pandas")
    index = pd.DatetimeIndex(MOMENTS, tz="UTC").tz_convert("Asia/Tokyo")
    data = pd.DataFrame({"id": pd.Categorical(IDS), "x": X, "y": Y}, index=index)
    assert (Trace.from_dataframe(data).track(9) == TRACE.track(9)).all()
    assert (Trace.from_arrays(data.index, data.x, data.y, data.id).track(9) == TRACE.track(9)).all()


def test_nan_is_an_absence_and_the_arrays_are_copied():
    grid = np.array([[0, np.nan], [1, 5], [2, 6]])
    trace = Trace.from_arrays([0, 1, 2], grid, grid)
    grid[:] = 0
    assert trace.track(1).tolist() == [[1, 5, 5], [2, 6, 6]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Trace.from_arrays(T, X, Y[1:]), "one length"),
        (lambda: Trace.from_arrays(0, 1, 2), "one length"),
        (lambda: Trace.from_arrays([], [], []), "no positions"),
        (lambda: Trace.from_arrays(T, X, Y), "row 1: .*same time on row 0"),
        (lambda: Trace.from_arrays([0, 1], [0, np.nan], [0, 0]), "row 1: .*not finite"),
        (lambda: Trace.from_arrays([0, 1], [0, 1], [0, 0], ["a", None]), "row 1: the id is empty"),
        (lambda: Trace.from_arrays(["a"], [0], [0]), "time must be"),
        (lambda: Trace.from_arrays(MOMENTS, X, Y, IDS, fps=2), "fps is for frame numbers"),
        (lambda: Trace.from_dataframe(np.zeros((4, 4))), "from_arrays"),
        (lambda: Trace.from_dataframe({"t": T, "a": X, "b": Y}), "'t', 'a', 'b'.* x="),
        (lambda: Trace.from_dataframe({"t": T, "x": X, "y": Y}, id="who"), "unknown id column"),
        (lambda: Trace.from_dataframe({"t": T, "x": X}, x="x", y="x"), "one column"),
        (lambda: Trace.from_dataframe({"t": T, "x": X[1:]}), "one length"),
        (lambda: Scenario(mobility={"model": "trace", "trace": TRACE, "fps": 2}), "no fps"),
        (lambda: Scenario(mobility={"model": "trace", "trace": X}), "from_arrays"),
        (lambda: Scenario(mobility={"model": "trace", "trace": "walk.csv"}), '"path"'),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_settings_stay_plain_json_and_short_to_read():
    scenario = Scenario(mobility=TRACE)
    stored = json.loads(json.dumps(scenario.to_dict()))
    assert scenario.num_users == 2
    assert Scenario(**stored) == scenario == pickle.loads(pickle.dumps(scenario))
    assert (
        Scenario(mobility={"model": "trace", "path": pickle.loads(pickle.dumps(TRACE))}) == scenario
    )
    assert Scenario(mobility=Trace.from_arrays(T, X, Y + 1e-9, IDS)) != scenario
    assert len(repr(scenario.mobility)) < 100
    assert brief_mobility(stored["mobility"])["trace"].startswith("2 tracks, 122 samples, sha256 ")
    stored["mobility"]["trace"] = stored["mobility"]["trace"][:-8] + "AAAAAAA="
    with pytest.raises(InputError, match="damaged"):
        Scenario(**stored)


def test_version_1_of_the_stored_text_still_opens():
    text = (
        "1 tracks, 2 samples, sha256 29187141d374; trace v1; WyJhcnJheXMiLCAyLCBbIjAiXSwg"
        "WzJdXQoAAAAAAAAAAAAAAAAAAAAAAAAAAAAA8D8AAAAAAAAAQAAAAAAAAABAAAAAAAAA8D8="
    )
    env = gym.make("PinchPower-v0", mobility={"model": "trace", "trace": text, "window_s": 2})
    env.reset(seed=0)
    assert env.step(env.action_space.sample())[4]["users_m"].tolist() == [[9, 0]]


def test_named_columns_without_an_id_are_one_track():
    data = {"a": [0, 1, 2], "b": [0, 2, 4], "c": [1, 1, 1], "pulse": [70, 71, 70]}
    with pytest.warns(UserWarning, match="no id column"):
        assert Trace.from_dataframe(data, time="a", x="b", y="c").median_speed_mps == 2


def test_it_plays_as_its_file_does(tmp_path):
    path = tmp_path / "walk.csv"
    np.savetxt(path, np.column_stack([T, IDS, X, Y]), delimiter=",", header="t,id,x,y")
    results = []
    for mobility in TRACE, {"model": "trace", "path": path}:
        single = gym.make("PinchTracking-v0", mobility=mobility, max_episode_steps=5)
        many = gym.make_vec("PinchTracking-v0", 3, mobility=mobility)
        seen = []
        for env in single, many:
            env.reset(seed=1)
            twin = pickle.loads(pickle.dumps(env))
            seen.append(twin.step(np.zeros(env.action_space.shape, np.float32))[0])
        policy = make_policy("fixed", single, episodes=2)
        results.append([*seen, pinch_gym.evaluate(policy, single, episodes=2).metrics])
    np.testing.assert_equal(*results)
