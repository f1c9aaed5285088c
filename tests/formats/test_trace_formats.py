"""GPS logs, simulators' own formats, and SUMO's passengers."""

import gzip
import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from pinch_gym import InputError, load_trace

NOON_S = 1_736_251_200  # 2025-01-07 12:00:00 UTC
DEGREE_M = 111_194.93
FOOTSTEPS = (
    "pedestrianId simTime endTime-PID1 startX-PID1 startY-PID1 endX-PID1 endY-PID1 aim-PID2\n"
)


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        (tmp_path / "walk").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_trace(tmp_path / "walk", **options)

    return load


def point(second, inside="<ele>3</ele>"):
    time = f"<time>2025-01-07T13:00:{second:02}+01:00</time>"
    return f'<trkpt lon="5" lat="{second * 1e-5}">{inside}{time}</trkpt>\n'


def gpx(*tracks):
    about = "<metadata><name>Day</name><time>2030-01-01T00:00:00Z</time></metadata>"
    body = "".join(f"<trk>{track}</trk>" for track in tracks)
    return f'\n<?xml version="1.0"?><!-- <fcd-export> --><gpx xmlns="urn:a">{about}{body}</gpx>'


def trajnet(*scenes, step=10):
    samples = [{"f": step * n, "p": p, "x": 0.4 * n, "y": p} for n in range(5) for p in (3, 8)]
    records = [{"scene": scene} for scene in scenes] + [{"track": each} for each in samples]
    return "".join(json.dumps(record) + "\n" for record in records)


def database(path, *statements):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(";".join(statements))
    return path


def test_gpx(load):
    first = f"<name>A &amp; B</name><trkseg>{point(0)}</trkseg><trkseg>{point(2)}</trkseg>"
    second = f"<trkseg>{point(1, '<name>x</name><extensions><time>9</time></extensions>')}</trkseg>"
    trace = load(gzip.compress(gpx(first, second, "<name>empty</name>").encode()))
    assert (trace.format, trace.ids) == ("gpx", ("A & B", "1"))
    expected = np.array([[0, 0, 0], [2, 0, 2e-5 * DEGREE_M]])
    assert trace.track("A & B") - [NOON_S, 0, 0] == pytest.approx(expected)
    assert load(gpx(first, first)).tracks == 2


def test_gpx_points_without_a_time(load):
    untimed = '<trkpt lat="0" lon="5"/>'
    with pytest.warns(UserWarning, match="line 3: points without a time"):
        assert load(gpx(point(0) + untimed + point(1))).rows == 2
    with pytest.raises(InputError, match="route and not a recording"):
        load(gpx(untimed))


def test_geolife(load):
    top = "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,T,0,0,2,255\n0\n"
    body = "".join(f"{n * 1e-5},5,0,-777,45664.5,2025-01-07,12:00:0{n}\r\n" for n in range(3))
    trace = load(top + body)
    assert (trace.format, trace.rows, trace.track(0)[0, 0]) == ("geolife", 3, NOON_S)
    assert trace.bounds_m == pytest.approx((0, 0, 0, 2e-5 * DEGREE_M))
    with pytest.raises(InputError, match="line 10: y is 'north'"):
        load(top + body + "north,5,0,0,0,2025-01-07,12:00:09\n")


@pytest.mark.parametrize("bounds", ["0 9 0 50 0 50", "0.0 9.0 0.0 50.0 0.0 50.0 0.0 0.0"])
@pytest.mark.parametrize("name", ["4", "p4"])
def test_the_one_simulator(load, bounds, name):
    trace = load(f"{bounds}\n0 {name} 1 2\n0 5 9 9\n3 {name} 4 2\n3 5 9 12\n")
    assert (trace.format, trace.ids) == ("one", (name, "5"))
    assert trace.track(name).tolist() == [[0, 1, 2], [3, 4, 2]]


@pytest.mark.parametrize("step", [1, 6, 10])
def test_a_trajnet_scene_counts_samples(load, step):
    trace = load(trajnet({"id": 0, "p": 3, "s": 0, "e": 40, "fps": 2.5}, step=step))
    assert (trace.format, trace.ids) == ("trajnet", ("3", "8"))
    assert (trace.duration_s, trace.median_speed_mps) == pytest.approx((1.6, 1))


def test_trajnet_frame_rates_and_predictions(load):
    with pytest.raises(InputError, match=r"fps= .*10 frames a sample is 25"):
        load(trajnet({"id": 0, "fps": None}))
    assert load("# a remark\n" + trajnet({"fps": 2.5}), fps=25).duration_s == 1.6
    with pytest.warns(UserWarning, match="frame rate as 25, but fps=2.5"):
        load(trajnet({"fps": 2.5}), fps=2.5)
    guess = '{"track": {"f": 0, "p": 3, "x": 9, "y": 9, "prediction_number": 0}}\n'
    with pytest.warns(UserWarning, match="1 predicted"):
        assert load(trajnet() + guess, fps=25).rows == 10


@pytest.mark.parametrize("top", ["", "#IDXCOL=2,DATACOL=6,SEP=' '\n"])
def test_vadere_footsteps_with_a_pause(load, top):
    steps = "2 1 1.5 0 0 0.5 0 7\n5 0 1 3 3 3 4 7\n2 1.5 2 0.5 0 1 0 7\n2 9 9.5 1 0 1 0.5 7\n"
    trace = load(top + FOOTSTEPS + steps)
    assert (trace.format, trace.ids, trace.rows) == ("vadere", ("2", "5"), 4)
    expected = [[1, 0, 0], [1.5, 0.5, 0], [2, 1, 0], [9, 1, 0], [9.5, 1, 0.5]]
    assert trace.track(2).tolist() == expected


@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_jupedsim_is_left_untouched(tmp_path, journal):
    path = database(
        tmp_path / "run #1?.sqlite",
        f"PRAGMA journal_mode={journal}",
        "CREATE TABLE trajectory_data (frame, id, pos_x, pos_y, ori_x)",
        "INSERT INTO trajectory_data VALUES (4, 7, 1.5, 2, 0), (0, 7, 1, 2, 0), (0, 9, 5, 5, 0)",
        "CREATE TABLE metadata (key, value)",
        "INSERT INTO metadata VALUES ('version', '2'), ('fps', '8.0')",
    )
    before = path.read_bytes()
    trace = load_trace(path)
    assert (trace.format, trace.ids) == ("jupedsim", ("7", "9"))
    assert trace.track(7).tolist() == [[0, 1, 2], [0.5, 1.5, 2]]
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)

    database(path, "DROP TABLE metadata")
    with pytest.raises(InputError, match="fps="):
        load_trace(path)
    database(path, "INSERT INTO trajectory_data VALUES (8, 7, NULL, 2, 0)")
    with pytest.raises(InputError, match="row 4: "):
        load_trace(path, fps=8)
    path.write_bytes(before[:200])
    with pytest.raises(InputError, match="cannot read"):
        load_trace(path)


def test_other_databases_show_what_they_hold(tmp_path):
    with pytest.raises(InputError, match=r"tables 'fixes'.*from_arrays"):
        load_trace(database(tmp_path / "a", "CREATE TABLE fixes (t)"))
    with pytest.raises(InputError, match=r"columns 't', 'east'.*from_arrays"):
        load_trace(database(tmp_path / "b", "CREATE TABLE trajectory_data (t, east)"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[{"when": 0, "east": 1}]', "keys 'when', 'east'.*from_arrays"),
        ("<kml/>", "<kml>.*from_arrays"),
        (b"\x89HDF\r\n", "HDF5.*from_arrays"),
        (trajnet() + '{"track": {"f": 1, "x": 2}}\n', "line 11: expected"),
        (trajnet({"fps": "fast"}), "line 1: the scene"),
        (trajnet({"fps": 2}, {"fps": 3}), "different fps"),
        (gpx('<trkpt lat="north" lon="5"/>'), "line 2: .*lat and lon"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "entity"),
    ],
)
def test_refusals(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


@pytest.mark.parametrize("rider", ['x="{t}" y="0.5" vehicle="tram"', 'x="{t}" y="0"'])
def test_sumo_passengers(load, rider):
    inside = f'<vehicle id="tram" x="{{t}}" y="0"/><person id="a" {rider}/>'
    steps = "".join(f'<timestep time="{t}">{inside.format(t=t)}</timestep>' for t in range(3))
    text = f"<fcd-export>{steps}</fcd-export>"
    with pytest.warns(UserWarning, match='1 person.* ride .*only= .*"persons"'):
        assert load(text).tracks == 2
    assert load(text, only="persons").ids == ("a",)
    assert load(text, only="vehicles").ids == ("tram",)


def test_an_ns2_jump_within_the_first_microsecond(tmp_path):
    path = tmp_path / "scenario.tcl"
    path.write_text(
        '$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$ns_ at 5e-7 "$node_(0) set X_ 3"\n'
        '$ns_ at 1 "$node_(0) setdest 4 2 1"\n$ns_ at 2 "$node_(0) setdest 5 2 1"\n'
    )
    expected = [[0, 1, 2], [5e-7, 3, 2], [1, 3, 2], [2, 4, 2], [3, 5, 2]]
    assert load_trace(path).track(0).tolist() == expected
