"""Each trace format, from small files whose answers can be checked by eye."""

import gzip
import json

import numpy as np
import pytest

from pinch_gym.formats.traces.load import load_trace
from pinch_gym.support.checks import InputError
from pinch_studies.commands.trace import trace as trace_command

# (frame, id, x, y) at 2 frames a second: track 1 walks along x at 1 m/s.
ROWS = [
    (frame, person, x + frame / 2, y)
    for frame in range(4)
    for person, x, y in [(1, 0, 1), (2, 5, -3), (3, 1, 7)]
]
TRACK = np.array([[0, 0, 1], [0.5, 0.5, 1], [1, 1, 1], [1.5, 1.5, 1]])
START = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n"


def table(row, header="", rows=ROWS):
    lines = (
        row.format(f=f, t=f / 2, ms=500 * f, i=i, x=x, y=y, xc=100 * x, yc=100 * y)
        for f, i, x, y in rows
    )
    return header + "\n".join(lines) + "\n"


def fcd(*steps, before=""):
    body = "".join(f'<timestep time="{time}">\n{inside}\n</timestep>\n' for time, inside in steps)
    return f'<?xml version="1.0"?>\n{before}<fcd-export>\n{body}</fcd-export>\n'


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        (tmp_path / "walk").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_trace(tmp_path / "walk", **options)

    return load


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    ("format", "text", "options"),
    [
        ("csv", table("{t},{i},{x},{y}", "time,id,x,y\n"), {}),
        ("csv", table("{y};a;{x};{i};{ms}", "Pos Y;note;posX;Track ID;t (ms)\n", ROWS[::-1]), {}),
        ("csv", table("{t};{i};{x};{y}", "t;id;x;y\n").replace(".", ","), {}),
        ("csv", table("{t},{i},{xc},{yc}", "seconds,person,x_cm,y_cm\n"), {}),
        ("csv", table("{f},{i},{xc},{yc}", "frame,id,x,y\n"), {"fps": 2, "unit": "cm"}),
        ("csv", table("{f},{t},{i},{x},{y}", "frame,time,id,x,y\n"), {}),
        ("csv", table("{i},9,{y},{x},{t},0"), {"columns": "id, _, y, x, time"}),
        ("csv", table("{t},{i},{x},{y}", "a,b,c,d\n"), {"columns": ["t", "id", "x", "y"]}),
        ("eth_ucy", table("{f}.0\t{i}.0\t{x}\t{y}"), {"fps": 2}),
        ("eth_ucy", table("{f} {i} {x} {y}", "# framerate: 2\n"), {}),
        ("eth_ucy", table("{f} {i} {x} {y}"), {"fps": 2, "format": "ETH/UCY"}),
        ("obsmat", table("  {f:e}  {i:e}  {x:e}  0.0e+00  {y:e}  1  0  0"), {"fps": 2}),
        (
            "petrack",
            table("{i} {f} {xc} {yc} 176", "# framerate: 2 fps\n# id frame x/cm y/cm z/cm\n"),
            {},
        ),
        (
            "petrack",
            table("{i}\t{f}\t{x}\t{y}\t1.7", "#framerate: 2.00\n\n#ID FR X Y Z\n"),
            {"unit": "m"},
        ),
        ("petrack", table("{i} {f} {x} {y}"), {"fps": 2, "unit": "m"}),
    ],
)
def test_tables(load, format, text, options, zipped):
    trace = load(gzip.compress(text.encode()) if zipped else text, **options)
    assert (trace.format, trace.tracks, trace.rows) == (format, 3, 12)
    assert trace.duration_s == pytest.approx(1.5)
    assert trace.bounds_m == pytest.approx((0, -3, 6.5, 7))
    assert trace.median_speed_mps == pytest.approx(1)
    assert trace.track(1) == pytest.approx(TRACK)


@pytest.mark.parametrize(
    ("first", "second", "start_s"),
    [
        ("1970-01-13 23:59:59.5", "1970-01-14T00:00:01", 13 * 86400 - 0.5),
        ("1970-01-01T01:00:00+01:00", "1970-01-01T00:00:01.5Z", 0),
        ("13/01/1970 23:59:59.5", "14/01/1970 00:00:01", 13 * 86400 - 0.5),
        ("1/13/1970 11:59:59.5 PM", "1/14/1970 12:00:01 AM", 13 * 86400 - 0.5),
        ("02.01.1970 00:00:00,5", "02.01.1970 00:00:02", 86400.5),
        ("2 Jan 1970 00:00:00 -00:30", "Jan 2, 1970 00:30:01.5 UTC", 86400 + 1800),
        ("03/04/2024 00:01:00", "03/04/2024 00:01:01.5", 60),
        ("10:00:00", "10:00:01.5", 36000),
    ],
)
def test_date_times(load, first, second, start_s):
    trace = load(f"id;x;y;time\na;0;0;{first}\na;1;0;{second}\n")
    assert trace.track("a")[:, 0].tolist() == [start_s, start_s + 1.5]


def test_date_and_time_in_separate_columns(load):
    text = "date,time,id,x,y\n2024-02-28,23:59:59,a,0,0\n2024-02-29,00:00:01,a,1,0\n"
    assert load(text).duration_s == 2


def test_ids(load):
    text = "t,id,x,y\n0,1.1,0,0\n0,1.10,0,0\n0,7.0,0,0\n1, 7 ,1,0\n0,José,0,0\n1,Jose\u0301,1,0\n"
    trace = load(text.encode() + "2,José,2,0\n".encode("cp1252"))
    assert trace.ids == ("1.1", "1.10", "7", "José")
    with pytest.raises(InputError, match="no track 'Anna'"):
        trace.track("Anna")


@pytest.mark.parametrize(
    "text",
    [
        "0 1 2 10 11 2 15 11 2\n# a comment\n0 5 5 15 5 20\n",
        "#3D\n0 1 2 9 10 11 2 9 15 11 2 9\n0 5 5 9 15 5 20 9\n",
        "0 1 2 9 10 11 2 9 15 11 2 9\n0 5 5 9 15 5 20 9\n",
    ],
)
def test_bonnmotion(load, text):
    trace = load(text)
    assert (trace.format, trace.ids, trace.rows) == ("bonnmotion", ("0", "1"), 5)
    assert trace.track(0).tolist() == [[0, 1, 2], [10, 11, 2], [15, 11, 2]]


def test_ns2_legs_are_interrupted_paused_and_jumped(load):
    trace = load(
        'set god_ [God instance]\n$ns_ at 5 "$node_(0) setdest 3 8 2"\n'
        '$ns_ at 2 "$node_(0) setdest 10 0 1"\n# $ns_ at 6 "$node_(0) setdest 0 0 9"\n'
        '$ns_ at 7 "$god_ set-dist 0 1 1"\n$node_(0) set Z_ 0\n'
        '$ns_ at 12 "$node_(0) set X_ 20"\n$ns_ at 12 "$node_(0) set Y_ 21"\n' + START
    )
    expected = [[0, 0, 0], [2, 0, 0], [5, 3, 0], [9, 3, 8], [12, 3, 8], [12, 20, 21]]
    assert (trace.format, trace.rows) == ("ns2", 2)
    assert trace.track(0) == pytest.approx(np.array(expected), abs=1e-5)


def test_sumo(load):
    both = '<person id="a" x="{0}" y="2"/><vehicle id="a" x="0" y="{0}"/>'
    trace = load(fcd(("00:00:59", both.format(1)), ("00:01:01", both.format(3)), (62, "")))
    assert trace.ids == ("person a", "vehicle a")
    assert trace.track("person a").tolist() == [[59, 1, 2], [61, 3, 2]]


def test_longitude_and_latitude(load):
    steps = (0, '<person id="a" x="10" y="60"/>'), (100, '<person id="a" x="10.002" y="60.001"/>')
    for trace in (
        load(fcd(*steps, before='<!-- <output><fcd-output.geo value="true"/></output> -->')),
        load(fcd(*steps), unit="deg"),
        load("lat,lon,time,id\n60,10,0,a\n60.001,10.002,100,a\n"),
        load("lat,lon,time,id\n60,179.999,0,a\n60.001,-179.999,100,a\n"),
    ):
        assert trace.bounds_m == pytest.approx((0, 0, 111.195, 111.195), abs=1e-3)
    with pytest.warns(UserWarning, match="unit=.*deg"):
        load(fcd(*steps))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table("{f} {i} {x} {y}"), {}, r"fps= \(--fps\)"),
        (table("{f},{i},{x},{y}", "frame,id,x,y\n"), {}, "fps="),
        (table("{i} {f} {x} {y} 1.7", "# framerate: 2\n"), {}, "unit="),
        (table("{t},{i},{x},{y}"), {}, "columns="),
        (table("{t} {i} {x} {y}"), {"fps": 2}, "columns="),
        (table("{f} {i} {f} {i}"), {"fps": 2}, "format="),
        (table("{t},{i},{x},{y}", "t,badge,x,y\n"), {}, "no id column"),
        (table("{t},{i},{x},{y}", "t,id,x [px],y [px]\n"), {}, "'px'"),
        (table("{f} {i} {x} {y}"), {"format": "obsmat"}, "4 columns"),
        ("t,id,x,y\n1700000000000,a,0,0\n", {}, "line 2: .*time_ms"),
        ("t,id,x,y\n0,a,0,0\n\n1,a,oops,0\n", {}, "line 4: x is 'oops'"),
        ("t,id,x,y,z\n0,a,0,0,1\n1,a,1,0", {}, "line 3: expected 5"),
        ("t,id,x,y\n0,a,0,0\n1,,1,0\n", {}, "line 3: the id is empty"),
        ("t,id,x,y\n0,a,0,0\n0,a,1,0\n", {}, "line 3: .*same time on line 2"),
        ("t,id,x,y\n0,a,0,0\n1,a,1e300,0\n", {}, "line 3: .*too large"),
        ("t,id,x,y\n01/02/2024 10:00,a,0,0\n02/02/2024 10:00,a,1,0\n", {}, "line 2: .*month first"),
        ("t,id,x,y\n2024-01-01 10:00,a,0,0\n2024-01-01 10:01Z,a,1,0\n", {}, "line 3: .*zone"),
        ("t,id,x,y\n2024-01-01 10:00,a,0,0\n2024-13-01 10:01,a,1,0\n", {}, "line 3: the date"),
        ("t,id,x,y\n23:59:59,a,0,0\n00:00:01,a,1,0\n", {}, "line 3: .*midnight"),
        (table("{f} {i} {x} {y}") + "4 1 2\n", {"fps": 2}, "line 13: expected 4"),
        ("0 1 1 5 2 2\n0 1 1 5 2\n", {"format": "bonnmotion"}, "line 2: 5 numbers"),
        ("0 1 1 5 2 2\n7 1 1 5 2 2\n", {"format": "bonnmotion"}, "line 2: .*time order"),
        ("0 1 1 5 2 two\n", {"format": "bonnmotion"}, "line 1: .*two"),
        (START + '$ns_ at 1 "$node_(0) setdest [expr 1] 2 3"\n', {}, "line 3: "),
        (START + '$ns_ at 1 "$node_(0) setdest 1 2 3', {}, "line 3: "),
        (START + '$ns_ at 1 "$node_(1) setdest 1 2 3"\n', {}, "line 3: .*no starting position"),
        (START + '$ns_ at 1 "$node_(0) setdest 1 2 -3"\n', {}, "line 3: .*negative"),
        (fcd((0, '<person id="a" x="1"/>')), {}, "line 4: <person> has no y"),
        (fcd((0, '<person id="a" x="1" y="nan"/>')), {}, "line 4: .*not finite"),
        (fcd((0, '<person id="a" x="1" y="2"/>'))[:-14], {}, "line 6: the XML is broken"),
        (fcd(before='<!DOCTYPE a [<!ENTITY b "c">]>'), {}, "line 2: XML entity"),
        (fcd(), {}, "no positions"),
        ("<routes/>", {}, "not <fcd-export>"),
        ("", {"format": "ns2"}, "no positions"),
        ("", {"format": "bonnmotion"}, "no positions"),
        ("", {"format": "kml"}, "unknown trace format"),
        ("", {"unit": "furlong"}, "unknown unit"),
        ("", {"fps": 0}, "fps must be"),
        ("", {"columns": [0, 1]}, "columns must be"),
    ],
)
def test_refusals_name_the_line_or_the_option(load, text, options, message):
    with pytest.raises(InputError, match=message) as raised:
        load(text, **options)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table("{t},{i},{xc},{yc}", "t,id,x,y\n"), {}, "100 m/s.*unit="),
        (table("{ms},{i},{x},{y}", "t,id,x,y\n"), {}, "0.001 m/s"),
        (table("{t},{i},{x},{y}", "t,id,x,y\n"), {"fps": 2}, "fps= is ignored"),
        (table("{t},{i},{x},{y}", "t,id,x,y\n"), {"columns": "t,id,y,x"}, "although the header"),
        (table("{f},{i},{x},{y}", "# 2 fps\nframe,id,x,y\n"), {"fps": 4}, "frame rate as 2"),
        (table("{t},{i},{x},{y}", "t,id,x,y\n") + "2,1,,\n", {}, "line 14: rows without"),
        ("t,id,x,y\n0,Anna,0,0\n1,anna,1,0\n", {}, "line 3: .*nearly the same"),
        ("t,x,y\n0,0,0\n1,1,0\n", {}, "one track"),
    ],
)
def test_doubts_are_warned_of(load, text, options, message):
    with pytest.warns(UserWarning, match=message):
        load(text, **options)


def test_command(tmp_path, capsys):
    path, picture = tmp_path / "[bold]$a^$.csv", tmp_path / "tracks.png"
    path.write_text(table("{t},{i},{x},{y}", "t,id,x,y\n"))
    trace_command(path, json=True, plot=picture)
    assert json.loads(capsys.readouterr().out) == {
        "format": "csv",
        "tracks": 3,
        "rows": 12,
        "duration_s": 1.5,
        "bounds_m": [0, -3, 6.5, 7],
        "median_speed_mps": 1,
    }
    assert picture.read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="--overwrite"):
        trace_command(path, plot=picture)
    trace_command(path)
    assert path.name in capsys.readouterr().out
