"""User positions and settings, saved in the ways that people and spreadsheets save them."""

import gzip

import numpy as np
import pytest

from pinch_gym import load_trace
from pinch_gym.formats import users
from pinch_gym.formats.config import read_toml
from pinch_gym.formats.text import read_lines
from pinch_gym.formats.users import read_users
from pinch_gym.support.checks import InputError
from pinch_gym.support.remarks import each_once

POSITIONS_M = np.array([[1.25, -2.5], [13, 4]])
CLEAN = "name,x,y\nJosé,1.25,-2.5\nAnna,13,4\n"


@pytest.fixture
def write(tmp_path):
    def write(content, name="input.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "gbk"]
)
def test_encodings_and_line_ends(write, encoding, end, zipped):
    content = CLEAN.replace("\n", end).encode(encoding)
    assert read_users(write(gzip.compress(content) if zipped else content)) == pytest.approx(
        POSITIONS_M
    )


def test_lines_survive_block_boundaries(write):
    lines = [f"{'é' * (number % 7)}{number}\n" for number in range(60_000)] + ["x" * 200_000 + "\n"]
    path = write("".join(lines).replace("\n", "\r\n").removesuffix("\r\n"))
    assert list(read_lines(path, 10**7)) == lines


@pytest.mark.parametrize(
    "text",
    [
        "1.25,-2.5\n13,4",
        "1.25 -2.5\n  13\t4\n",
        "1,25;-2,5\n13;4\n",
        "# x y\n1.25 -2.5\n13 4\n",
        "Y ,note, X\n-2.5,hello,1.25\n4,,13\n",
        "x,y,note\n1.25,-2.5,by the door\n13,4\n",
        'x,y,note\n"1,25","-2,5","two\nlines"\n13,4,\n',
        "x (cm)\ty (cm)\n125\t-250\n1300\t400\n",
        "posX [mm];pos_y_mm\n1 250,0;−2 500\n13 000;4 000\n",
        "x,y\ncm,cm\n125,-250\n1300,400\n",
        "x,y\n-,-\n1.25,-2.5\n13,4\n",
        "# unit: cm\nx,y\n125,-250\n1300,400\n",
        "sep=;\nSurvey;;\n;;\nx;y;\n1.25;-2.5;\n\n  \n13;4;\n;;\n",
        "```csv\nx_m,y_m\n1.25e0,-2.5\n１３,4\n```\n",
        "x,y\n1.25 m,-2.5m\n13 metres,4\xa0m\n",
        "x_cm;y_cm\n125,0 cm;-250 cm\n1300 cm;400 cm\n",
        "x,y,unit\n12.5,-25,dm\n130,40,dm\n",
        "# unit: 0.25 m\nx,y\n5,-10\n52,16\n",
        "x_px,y_px,pos_x,pos_y\n7,7,1.25,-2.5\n9,9,13,4\n",
        "x,y,pos_x_cm,pos_y_cm\n1.25,-2.5,125,-250\n13,4,1300,400\n",
        "id,time,x,y\na,3,1.25,-2.5\nb,8,13,4\n",
        "id,x,y\n#1,1.25,-2.5\n#2,13,4\n",
    ],
)
def test_layouts_give_the_same_positions(write, text):
    assert read_users(write(text)) == pytest.approx(POSITIONS_M)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n3,oops\n", "line 3: y is 'oops'"),
        ("oops,2\n3,4\n", "line 1: x is 'oops'"),
        ("x,y\n1,2\nnan,4\n", "line 3: x is 'nan'"),
        ("x,y\n1,2\n#N/A,#N/A\n", "line 3: x is '#N/A'"),
        ("x,y\n1,2\n1_0,4\n", "line 3: x is '1_0'"),
        ("x,y\n1 m,2 m\n30 cm,4 m\n", "line 3: x is '30 cm'"),
        ("x,y\n1,2\n3\n", "line 3: expected 2 values"),
        ("x,y\n1,5,2,5\n", "line 2: .*decimal comma"),
        ('x,y,note\n1,2,"open\n3,4,\n', "line 2: a quote is never closed"),
        ("x;y\n1,250;2\n", "line 2: .*thousands"),
        ("x;y\n1.250;2\n950;3\n", "line 2: .*thousands"),
        ("name,x,y\na,1,2\nb,3,4\nTotal,4,6\n", "line 4: .*totals"),
        ("lat,lon\n48.1,11.5\n", "no columns x and y"),
        ("north,east\n1,2\n", "no columns x and y"),
        ("x,y,x\n1,2,3\n", "several position columns"),
        ("1,2,3\n", "no header"),
        ("x (px),y (px)\n1,2\n", "'px'"),
        ("# unit: cubit\nx,y\n1,2\n", "'cubit'"),
        ("x,1,2,3\ny,4,5,6\n", "transposed"),
        ("1,2,3,4\n5,6,7,8\n", "transposed"),
        ("x,y\n", "no rows"),
        ("", "no rows"),
        (b"PK\x03\x04", "workbook"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut-off gzip"),
        (CLEAN.encode("utf-16")[:-1], "damaged UTF-16"),
    ],
)
def test_unusable_positions_name_the_cause(write, content, message):
    with pytest.raises(InputError, match=message):
        read_users(write(content))


@pytest.mark.parametrize(("unit", "metres"), [("in", 0.0254), ("yd", 0.9144), ("dm", 0.1)])
def test_a_stated_unit_is_converted(write, unit, metres):
    assert read_users(write(f"# unit: {unit}\n" + CLEAN)) == pytest.approx(POSITIONS_M * metres)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,world_x,world_y\n1,2,5,6\n", "'x' and 'y' .*'world_x' and 'world_y'"),
        ("# unit: cm\nx_m,y_m\n1,2\n", "as m and as cm"),
        ("x,y,z\n1,1.7,-6\n2,1.6,8\n", "y may be the height"),
        ("x,y\n8.0001,5.0002\n8.0002,5.0001\n8.0003,5.0003\n", "degrees"),
        ("t,id,x,y\n0,a,1,2\n1,a,2,2\n", "if this is a trace"),
    ],
)
def test_a_second_reading_of_the_positions_is_named(write, text, message):
    with pytest.warns(UserWarning, match=message):
        read_users(write(text))


def test_running_out_of_memory(write, monkeypatch):
    monkeypatch.setattr(users, "TextTable", lambda *_: bytearray(2**60))
    with pytest.raises(InputError, match="out of memory"):
        read_users(write(CLEAN))


def test_the_size_limit_applies_after_decompression(write, monkeypatch):
    monkeypatch.setattr(users, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="limit"):
        read_users(write(gzip.compress(b"1,2\n" * 10_000)))


def test_paths(write, tmp_path):
    write(CLEAN, "café.csv")
    assert read_users(tmp_path / "cafe\u0301.csv") == pytest.approx(POSITIONS_M)
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="cannot read"):
            read_users(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_settings(write, encoding):
    path = write('# Büro\r\nnum_users = 4\r[mobility]\nmodel = "static"'.encode(encoding))
    assert read_toml(path) == {"num_users": 4, "mobility": {"model": "static"}}


def test_an_empty_settings_file_warns(write):
    with pytest.warns(UserWarning, match="no settings"):
        assert read_toml(write("")) == {}


@pytest.mark.parametrize(
    "text",
    [
        "time_days,id,x,y\n45355.75,a,0,0\n45355.7500578704,a,5,0\n",
        "date,time,id,x,y\n45355,18:00:00,a,0,0\n45355,18:00:05,a,5,0\n",
        "day,time,id,x,y\n2024-03-04,18:00:00,a,0,0\n2024-03-04,18:00:05,a,5,0\n",
        "time,id,x,y\n45355,a,0,0\n45360,a,5,0\n",
        "time,id,x_mm,y_mm\n0 s,a,0 mm,0 mm\n5 s,a,5000 mm,0 mm\n",
    ],
)
def test_spreadsheet_times_and_units_in_a_trace(write, text):
    trace = load_trace(write(text))
    assert (trace.duration_s, trace.median_speed_mps) == pytest.approx((5, 1), rel=1e-5)


def test_serial_dates_are_not_taken_for_seconds(write):
    with pytest.raises(InputError, match=r"line 2: .*time_days"):
        load_trace(write("time,id,x,y\n45355.75,a,0,0\n45355.7500578704,a,5,0\n"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (b"b = static", "text in quotes"),
        (b"a = 2", "once"),
        (b"b = 0,5", "decimal point"),
        (rb'b = "C:\Users\walk.csv"', "single quotes"),
        ("b =\xa02".encode(), "no-break"),
        ('b = "café"'.encode("cp1252"), "UTF-8"),
    ],
)
def test_broken_settings_name_file_and_line(write, line, message):
    with pytest.raises(InputError, match=rf"run\.toml, line 2: .*{message}"):
        read_toml(write(b"a = 1\n" + line + b"\nc = 3\n", "run.toml"))


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_toml, "# nothing\n", "holds no settings"),
        (read_users, "x,y\n0.001,0\n0.002,0\n0.003,0\n", "all users are within"),
    ],
)
def test_a_study_gives_a_warning_about_a_file_once_and_keeps_it(write, read, text, message):
    path = write(text)

    def read_twice():
        with each_once() as kept:
            read(path)
            read(path)
        return kept

    with pytest.warns(UserWarning, match=message) as caught:
        kept = read_twice()
    assert [str(each.message) for each in caught] == kept
    assert len(kept) == 1
    assert caught[0].filename == __file__
