"""Columns that contradict how a table is read give a warning, and those that agree give none."""

from collections import UserList

import numpy as np
import pandas as pd
import pytest
import torch

from pinch_gym import InputError, Trace, load_trace

FPS, FRAMES = 25, 200
SPEEDS_MPS = np.array([1.0, 1.2, 1.4])


def walkers(radius_m=4.0, noise_m=0.0, frames_per_row=1):
    """Three people on circles, filmed at 25 frames a second, with the rows in order of time."""
    frame = np.arange(FRAMES).repeat(3) * frames_per_row
    person = np.tile(np.arange(3), FRAMES)
    speed_mps = SPEEDS_MPS[person]
    angle = speed_mps * frame / FPS / radius_m + 2 * person
    noise = np.random.default_rng(0).normal(0, noise_m, (2, len(frame)))
    return pd.DataFrame(
        {
            "frame": frame,
            "t": frame / FPS,
            "id": person,
            "x": radius_m * np.cos(angle) + noise[0],
            "y": radius_m * np.sin(angle) + noise[1],
            "speed": speed_mps,
            "vx": -speed_mps * np.sin(angle),
            "vy": speed_mps * np.cos(angle),
        }
    )


WALK = walkers()
FILMED, TIMED = WALK[["frame", "id", "x", "y"]], WALK[["t", "id", "x", "y"]]


def scaled(table, factor):
    return table.assign(x=table.x * factor, y=table.y * factor)


def with_column(table, heading, values):
    return table.assign(**{heading: values})


@pytest.fixture
def load(tmp_path):
    def load(table, header=True, above="", **options):
        path = tmp_path / "walk.csv"
        path.write_text(above + table.to_csv(index=False, header=header), encoding="utf-8")
        return load_trace(path, **options)

    return load


@pytest.mark.parametrize(
    ("nanoseconds", "seconds"),
    [([0, 500, 0, 500], [40, 40, 41, 41]), ([100, 200, 300, 400], [40, 41, 42, 43])],
)
@pytest.mark.parametrize("names", ["sec,nsec,x,y", "time_s,time_ns,x,y"])
def test_columns_can_name_a_time_in_two_parts(load, seconds, nanoseconds, names):
    table = pd.DataFrame(
        {"a": seconds, "b": np.multiply(nanoseconds, 10**6), "c": range(4), "d": 1}
    )
    with pytest.warns(UserWarning, match="no id column"):
        trace = load(table, header=False, columns=names)
    np.testing.assert_allclose(trace.track(0)[:, 0], np.add(seconds, np.divide(nanoseconds, 1000)))


def test_two_times_in_one_unit_are_still_refused(load):
    with pytest.raises(InputError, match="more than one time column"):
        load(WALK, header=False, columns="time,t,id,x,y")


def test_a_column_gives_the_frame_rate(load):
    assert load(FILMED.assign(fps=FPS)).duration_s == (FRAMES - 1) / FPS
    wavering = FILMED.assign(frame_rate=FPS + np.sin(FILMED.frame))
    assert load(wavering, fps=FPS).duration_s == (FRAMES - 1) / FPS
    with pytest.raises(InputError, match=r"pass fps=.*runs from 24 to 26"):
        load(wavering.round({"frame_rate": 0}))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (FILMED.assign(fps=25), {"fps": 30}, "frame rate as 25, but fps=30 is used"),
        (FILMED.assign(fps=25), {"above": "# 30 fps\n"}, "frame rate as 25, but fps=30"),
        (FILMED.assign(fps=25), {"fps": 30, "columns": "frame,id,x,y"}, "as 25, but fps=30"),
        (FILMED.assign(FrameRate=25 + FILMED.id), {"fps": 30}, "as 25 to 27, but fps=30"),
        (FILMED.assign(speed=WALK.speed), {"fps": 30}, r"1.2 m/s, but 1.44 m/s .* fps=30"),
        (FILMED.assign(vx=WALK.vx, vy=WALK.vy), {"fps": 10}, "'vx' and 'vy' is 1.2 m/s, but 0.48"),
        (TIMED.assign(speed=WALK.speed), {"unit": "cm"}, "but 0.012 m/s with positions in cm"),
        (TIMED.assign(speed=WALK.speed), {"unit": "ft"}, "but 0.366 m/s with positions in ft"),
        (scaled(TIMED, 1 / 0.3048).assign(speed=WALK.speed), {}, "3.94 m/s with positions in m"),
        (with_column(TIMED, "Speed (km/h)", WALK.speed), {}, "is 0.333 m/s, but 1.2 m/s"),
        (
            FILMED.assign(speed=WALK.speed),
            {"header": False, "fps": 50, "columns": "frame,id,x,y,speed"},
            "but 2.4 m/s",
        ),
        (walkers(noise_m=0.03).drop(columns="t"), {"fps": 50}, r"is 1.2 m/s, but 2.4\d m/s"),
        (TIMED.assign(z=TIMED.y, y=1.7), {"columns": "t,id,x,y"}, "y may be the height"),
        (scaled(TIMED, 0.25).assign(z=TIMED.y / 4, y=1.7), {}, "y may be the height"),
        (TIMED.assign(z=TIMED.y, y=0.5 + 0.8 * TIMED.id), {}, "y may be the height"),
        (
            TIMED.assign(z=TIMED.y, y=1.7),
            {"header": False, "columns": "t,id,x,y"},
            "the column after y spans .* may be the height",
        ),
        (
            TIMED.assign(y=1.7).set_axis(["t", "id", "east", "height"], axis=1),
            {"columns": "t,id,x,y"},
            "takes y from 'height'",
        ),
    ],
)
def test_a_contradiction_gives_a_warning(load, table, options, message):
    with pytest.warns(UserWarning, match=message):
        load(table, **options)


def test_a_data_frame_is_checked_like_a_file():
    with pytest.warns(UserWarning, match="but 2.4 m/s"):
        Trace.from_dataframe(WALK.drop(columns="t"), time="frame", x="x", y="y", fps=50)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (FILMED.assign(fps=25, speed=WALK.speed), {"fps": 25}),
        (TIMED.assign(speed=WALK.speed * 3.6), {}),
        (with_column(TIMED, "speed_mph", WALK.speed / 0.44704), {}),
        (TIMED.assign(speed=WALK.speed / 0.44704), {"above": "# speed in mph\n"}),
        (scaled(TIMED, 100).assign(speed=WALK.speed), {"unit": "cm"}),
        (scaled(TIMED, 100).assign(speed=WALK.speed * 100), {"unit": "cm"}),
        (scaled(TIMED, 1 / 111_195).assign(speed=WALK.speed * 1.944), {"unit": "deg"}),
        (TIMED.assign(speed=WALK.speed.where(WALK.frame % 9 > 0, -1)), {}),
        (TIMED.assign(speed="slow", fps="high"), {}),
        (TIMED.assign(speed=0.0, speed_limit=30), {}),
        (walkers(noise_m=0.1), {}),
        (walkers(frames_per_row=200), {}),
        (TIMED.assign(y=1 + TIMED.y / 20, z=0.6 + TIMED.id / 2), {}),
        (TIMED.sample(frac=1, random_state=0), {"header": False, "columns": "t,id,x,y"}),
        (TIMED.sort_values("x"), {"header": False, "columns": "t,id,x,y"}),
        (TIMED.assign(x=TIMED.t * WALK.speed), {"header": False, "columns": "t,id,x,y"}),
    ],
)
def test_what_agrees_gives_no_warning(load, table, options):
    assert load(table, **options).rows == 3 * FRAMES


@pytest.mark.parametrize(
    "table",
    [
        TIMED,
        TIMED.sort_values("id", kind="stable"),
        TIMED.assign(x=TIMED.t + 0.3 * np.sin(2 * TIMED.t)).sort_values("id", kind="stable"),
        TIMED.assign(x=TIMED.t + 5 * TIMED.id),
    ],
    ids=["by time", "by track", "one way", "at one pace"],
)
@pytest.mark.filterwarnings("ignore:.*(typical speed|jumps|time falls)")
def test_a_time_swapped_with_x_gives_a_warning(load, table):
    assert load(table, header=False, columns="t,id,x,y").duration_s == (FRAMES - 1) / FPS
    with pytest.warns(UserWarning, match="swapped the time with x"):
        load(table, header=False, columns="x,id,t,y")


@pytest.mark.parametrize("kind", [UserList, np.array, pd.Index])
def test_columns_may_be_any_sequence_of_names(load, kind):
    assert load(TIMED, header=False, columns=kind(["t", "id", "x", "y"])).tracks == 3


@pytest.mark.parametrize(
    "convert",
    [
        lambda values: values.astype(">f8"),
        lambda values: values.astype(object),
        lambda values: pd.Series(values, dtype="Int64"),
        lambda values: torch.tensor(values, requires_grad=True),
        lambda values: torch.tensor(values, dtype=torch.bfloat16),
    ],
)
def test_a_trace_is_built_from_any_kind_of_array(convert):
    columns = np.array([[0.0, 1, 2], [3, 4, 5], [1, 1, 2], [7, 7, 7]])
    given = list(map(convert, columns))
    by_name = dict(zip(("t", "x", "y", "id"), given, strict=True))
    for trace in Trace.from_arrays(*given), Trace.from_dataframe(by_name):
        np.testing.assert_array_equal(trace.track(7), columns[:3].T)


def test_masked_samples_are_never_read():
    def masked(values):
        return np.ma.masked_array(values, [False, True, False])

    plain = {"t": [0, 1, 2], "id": [7, 7, 7], "x": [3, 9, 5], "y": [1, 9, 2]}
    with pytest.warns(UserWarning, match="without a position are left out"):
        trace = Trace.from_dataframe(plain | {axis: masked(plain[axis]) for axis in "xy"})
    assert trace.track(7).tolist() == [[0, 3, 1], [2, 5, 2]]
    with pytest.raises(InputError, match="id is empty"):
        Trace.from_arrays(plain["t"], plain["x"], plain["y"], masked(plain["id"]))
    for time in np.arange(3), np.arange(3).astype("datetime64[s]"):
        with pytest.raises(InputError, match="time or position is not finite"):
            Trace.from_arrays(masked(time), plain["x"], plain["y"])
