"""Files that offer two readings: the supported one is taken, or both are named."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from pinch_gym import InputError, load_trace
from pinch_gym.formats.tables import comments


def rows(header, row, times=range(6), people=("ann", "bob")):
    """Everyone walks along x at 1 m/s. `row` is given the row number n, t, the name p, x and y."""
    samples = [(t, p, t + 0.5, 4.0 * i) for t in times for i, p in enumerate(people)]
    lines = (row(n, *sample) for n, sample in enumerate(samples))
    return "\n".join([header, *(",".join(map(str, line)) for line in lines)]) + "\n"


def plain(n, t, p, x, y):
    return t, p, x, y


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "walk.csv").write_text(text, encoding="utf-8")
        return load_trace(tmp_path / "walk.csv", **options)

    return load


@pytest.mark.parametrize(
    ("header", "extra"),
    [
        ("t,user,x,y,id", lambda n, t, p, x, y: [n]),
        ("t,user,x,y,track_id", lambda n, t, p, x, y: [t]),
        ("t,name,x,y,id", lambda n, t, p, x, y: [(n + t) % 2]),
        ("t,tag,x,y,device_id", lambda n, t, p, x, y: ["gateway"]),
        ("t,user_id,x,y,tag_id", lambda n, t, p, x, y: [p.upper()]),
        ("t,id,x,y,name", lambda n, t, p, x, y: ["pedestrian"]),
        ("t,id,x,y,name", lambda n, t, p, x, y: ["remark"] * (n == 0)),
        ("t,walker,x,y,id", lambda n, t, p, x, y: [n]),
        ("timestamp,id,x,y,hour", lambda n, t, p, x, y: [9]),
        ("timestamp,id,x,y,time", lambda n, t, p, x, y: [t // 2 * 2]),
        ("t,id,x,y,timestamp", lambda n, t, p, x, y: [1_700_000_000_000 + 1000 * t]),
        ("t,id,x,y,datetime", lambda n, t, p, x, y: [f"2025-01-07 08:00:0{t}"]),
        ("t,id,x,y,timestamp", lambda n, t, p, x, y: ["2025-01-07 08:00:00"]),
        ("t,id,x,y,time_ms", lambda n, t, p, x, y: [1000 * t]),
        ("t,id,x,y,logged_at,hr", lambda n, t, p, x, y: [7 * t, 80 + n]),
        ("t,id,x,y,date", lambda n, t, p, x, y: ["2025-01-07"]),
        ("t,id,x,y,date", lambda n, t, p, x, y: [f"2025-01-0{7 + t // 3}"]),
        ("t,id,x,y,date", lambda n, t, p, x, y: [45_000.25 + t / 86_400]),
        ("t,id,x,y,x_est,y_est", lambda n, t, p, x, y: [x + 0.1, y - 0.1]),
        ("t,id,pos_x,pos_y,x_px,y_px", lambda n, t, p, x, y: [40 * x, 40 * y]),
        ("t,id,x,y,lon,lat", lambda n, t, p, x, y: [x / 111_195, y / 111_195]),
        ("t,id,x,y,z,unit", lambda n, t, p, x, y: [1.7, "ward 3"]),
    ],
)
def test_the_supported_column_is_taken_without_a_word(load, header, extra):
    trace = load(rows(header, lambda *sample: [*plain(*sample), *extra(*sample)]))
    assert trace.ids == ("ann", "bob")
    assert trace.track("bob").tolist() == [[t, t + 0.5, 4] for t in range(6)]


@pytest.mark.parametrize(
    ("header", "extra", "options", "message"),
    [
        ("t,id,x,y,user", lambda n, t, p, x, y: [f"{p}{t // 3}"], {}, "'id' gives 2 .*'user' 4"),
        ("t,id,x,y,timestamp", lambda n, t, p, x, y: [3 * t], {}, "'t' and 'timestamp' disagree"),
        ("t,id,x,y,frame", lambda n, t, p, x, y: [5 * t], {"fps": 10}, "override the time.*5 s"),
        ("t,id,x,y,world_x,world_y", lambda n, t, p, x, y: [x / 4, y / 4], {}, "'world_x'"),
        ("t,id,x,y,lat,lon", lambda n, t, p, x, y: [x / 1e4, y / 1e4], {}, "'lon' and 'lat'"),
        ("t,id,x,z,y", lambda n, t, p, x, y: [1.7], {}, "y may be the height"),
        ("# unit: mm\nt,id,x_m,y_m", lambda *_: [], {}, "as m and as mm"),
        ("# 0.02 m/px\nt,id,x,y", lambda *_: [], {}, "not marked as pixels"),
        ("t,id,x_cm,y_cm", lambda *_: [], {"unit": 0.5}, "unit as cm, but unit=0.5"),
        ("t,label,x,y,id", lambda n, *_: [n], {}, "only numbers the rows, so 'label' is taken"),
        ("t,label,x,y,track", lambda n, *_: [n], {}, "12 of 12 tracks have one sample"),
        ("a,b,c,d,e,f", lambda *_: [0, 1], {"columns": "t,id,x,_,y"}, "y is 0 in every row"),
        ("t,id,x,y,unit", lambda *_: ["cubit"], {}, "'cubit', which is no known length"),
        ("t,id,x,y,x_real,y_real", lambda n, t, p, x, y: [x / 4, y / 4], {}, "'x_real'"),
        ("recorded_at,id,x,y,frame", lambda n, t, *_: [5 * t], {"fps": 10}, "'recorded_at'"),
        ("t,id,x,y", lambda *_: [], {"only": "persons"}, "only= is ignored"),
    ],
)
def test_both_readings_are_named(load, header, extra, options, message):
    with pytest.warns(UserWarning, match=message):
        load(rows(header, lambda *sample: [*plain(*sample), *extra(*sample)]), **options)


def test_a_frame_rate_that_agrees_with_the_times_needs_no_warning(load):
    text = rows("t,id,x,y,frame", lambda n, t, p, x, y: (t, p, x, y, 25 * t))
    assert load(text, fps=25).duration_s == 5


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (rows("t,id,x,y,time", lambda n, t, p, x, y: (t, p, x, y, 2 * t)), {}, "'t' and 'time'"),
        (
            rows("t,user_id,x,y,track_id", lambda n, t, p, x, y: (t, p, x, y, f"{p}{t // 3}")),
            {},
            "'user_id' gives 2 .*'track_id' 4",
        ),
        (rows("# unit: cubit\nt,id,x,y", plain), {}, "'cubit'.*unit="),
        (rows("# unit: tenths of a mm\nt,id,x,y", plain), {}, "tenths"),
        (rows("t,id,x,y\ns,-,ell,ell", plain).replace("-,", "s,", 1), {}, "'ell'"),
        (rows("t,id,lat (rad),lon (rad)", plain), {}, "'rad'"),
        (
            rows("t,id,x,y,unit", lambda n, t, p, x, y: (t, p, x, y, ["m", "cm"][n % 2])),
            {},
            "mixes the units cm, m",
        ),
        (rows("when,who,east,north", plain), {}, "'when', 'who', 'east', 'north'.*from_arrays"),
        (rows("when,id,x,y", plain), {}, "no time column in 'when', .*from_dataframe"),
        (rows("t,unit,x,y", plain), {}, "no id column"),
        (rows("# fps=25 unit=cubit\nt,id,x,y", plain), {}, "'cubit'"),
        (rows("# time in ticks\nt,id,x,y", plain), {}, "times in 'ticks'"),
        (rows("%when,who,east,north", plain), {}, "'when', 'who', 'east', 'north'"),
        ("0,4,8\n7,7,7\n1,2,3\n1,1,1\n", {"columns": "t,id,x,y"}, "transposed"),
        ("0,0,4,4,8,8\n7,9,7,9,7,9\n1,5,2,5,3,5\n1,1,1,2,1,3\n", {}, "transposed"),
        ("7 7 7 9 9 9\n0 1 2 0 1 2\n1 2 3 5 5 5\n1 1 1 1 2 3\n", {"columns": "id,t,x,y"}, "transp"),
        ("time,0,1,2\nid,a,a,a\nx,1,2,3\ny,0,0,0\n", {}, "transposed"),
        (rows("t,id,x,y", plain), {"unit": -1}, "unit must be"),
        (rows("t,id,x,y", plain), {"unit": "px"}, "length in metres"),
    ],
)
def test_what_cannot_be_settled_is_refused(load, text, options, message):
    with pytest.raises(InputError, match=message):
        load(text, **options)


def test_a_short_wide_table_is_not_taken_for_a_transposed_one(load):
    text = "".join(f"{t},1,{t},2,0,0,0,0\n" for t in range(4))
    assert load(text, columns="t,id,x,y").median_speed_mps == 1


@pytest.mark.parametrize(
    "dates",
    [
        ("2025-02-27", "2025-03-01"),
        ("27.02.2025", "01.03.2025"),
        ("20250227", "20250301"),
        ("45715", "45717"),
        ("3", "5"),
    ],
)
@pytest.mark.parametrize("time", [lambda t: 600 + t, lambda t: f"00:10:0{t}"])
def test_dates_count_beside_any_time(load, dates, time):
    text = rows("date,time,id,x,y", lambda n, t, p, x, y: (dates[n % 2], time(t), p, x, y))
    assert load(text).duration_s == 2 * 86_400 + 5


def test_dates_beside_times_that_may_run_on(load):
    def text(start):
        return rows(
            "date,time,id,x,y",
            lambda n, t, p, x, y: (f"2025-01-0{1 + n % 2}", start + t + 900 * (n % 2), p, x, y),
        )

    with pytest.warns(UserWarning, match="may as well run on"):
        assert load(text(0)).duration_s == 86_400 + 905
    assert load(text(1_735_775_500)).duration_s == 905


@pytest.mark.parametrize("step_s", [0.5, 1, 10, 30])
@pytest.mark.parametrize("start_s", [9 * 3600 + 58, 16 * 3600 - 2])
def test_clock_digits(load, start_s, step_s):
    def row(n, t, p, x, y):
        now_s = start_s + t * step_s
        return f"{now_s // 3600:02.0f}{now_s // 60 % 60:02.0f}{now_s % 60:04.1f}", p, x, y

    with pytest.warns(UserWarning, match="read as hours, minutes and seconds"):
        assert load(rows("time,id,x,y", row, range(9))).duration_s == 8 * step_s
    assert load(rows("time (hhmmss),id,x,y", row, range(9))).duration_s == 8 * step_s
    assert load(rows("time_s,id,x,y", row, range(9))).duration_s > 8 * step_s


@pytest.mark.parametrize(
    "times", [range(120_050, 120_110), range(120_000, 120_500, 50), [0, 1, 2, 100, 101, 102]]
)
def test_plain_seconds_are_not_taken_for_clock_digits(load, times):
    assert load(rows("t,id,x,y", plain, times)).duration_s == times[-1] - times[0]


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("year,month,day,hour,minute,second,ms", "{0:%Y,%m,%d,%H,%M,%S},{1}"),
        ("ms,sec,min,hour,day,month,year", "{1},{0:%S,%M,%H,%d,%m,%Y}"),
        ("utc_date,hour,minute,time", "{0:%Y/%m/%d,%H,%M,%S.%f}"),
        ("Datum,time,ms", "{0:%d.%m.%Y,%H:%M:%S},{1}"),
        ("sec,nanosec", "{2},{1}000000"),
    ],
)
def test_times_in_parts(load, header, spelling):
    def row(n, t, p, x, y):
        now = datetime(2024, 12, 31, 23, 59, 58, tzinfo=UTC) + timedelta(seconds=t)
        return spelling.format(now, now.microsecond // 1000, int(now.timestamp())), p, x, y

    trace = load(rows(f"{header},id,x,y", row, 0.75 * np.arange(8)))
    assert np.diff(trace.track("ann")[:, 0]) == pytest.approx(0.75)


def test_frames_beside_a_date_column_that_holds_the_time(load):
    text = rows("frame,date,id,x,y", lambda n, t, p, x, y: (t, f"2025-01-07 08:00:0{t}", p, x, y))
    assert load(text).duration_s == load(text, fps=1).duration_s == 5
    with pytest.warns(UserWarning, match="override the time column 'date'"):
        load(text, fps=2)


def test_a_maps_datum_is_no_date(load):
    text = rows("time,datum,id,x,y", lambda n, t, p, x, y: (f"08:00:0{t}", "WGS84", p, x, y))
    assert load(text).duration_s == 5


def test_a_column_that_gives_the_unit_of_time(load):
    text = rows("t,id,x,y,time_unit", lambda n, t, p, x, y: (1000 * t, p, x, y, "ms"))
    assert load(text).duration_s == 5


def test_a_clock_that_passes_midnight(load):
    text = rows("t,id,x,y", lambda n, t, p, x, y: ((t - 3) % 86_400, p, x, y))
    with pytest.warns(UserWarning, match="line 8: the time falls by 86,399 s"):
        load(text)
    stamps = ["0107,235957", "0107,235958", "0107,235959", "0108,0", "0108,1", "0108,2"]
    text = rows("date,time,id,x,y", lambda n, t, p, x, y: (f"2025{stamps[t]}", p, x, y))
    with pytest.warns(UserWarning, match="read as hours, minutes and seconds"):
        assert load(text).duration_s == 5


@pytest.mark.parametrize("order", [[5, 4, 3, 2, 1, 0], [3, 4, 5, 0, 1, 2], [0, 1, 3, 2, 4, 5]])
def test_rows_out_of_order_are_no_restart(load, order):
    assert load(rows("t,id,x,y", plain, order)).duration_s == 5


def test_one_receivers_log(load):
    text = rows("id,t,x,y", lambda n, t, p, x, y: (n, t, x, y), people=["ann"])
    with pytest.warns(UserWarning, match="only numbers the rows, so all rows are read as one"):
        assert load(text).median_speed_mps == 1
    with pytest.warns(UserWarning, match="6 of 6 tracks have one sample"):
        load(text, columns="id,t,x,y")
    with pytest.warns(UserWarning, match="no id column"):
        assert load(text.replace("id", "Horizontal Accuracy (m)")).tracks == 1


def test_ids_and_times_named_the_wrong_way_round(load):
    text = rows("", plain, people=[1, 2, 3])
    assert load(text, columns="t,id,x,y").tracks == 3
    with pytest.warns(UserWarning, match="6 tracks leap about.* 3 smoother"):
        load(text, columns="id,t,x,y")


def test_long_dropouts_and_reused_ids_are_reported(load):
    def lost(n, t, p, x, y):
        return (t, p, -999, -999) if p == "bob" and 10 <= t < 22 else (t, p, x, y)

    with pytest.warns(UserWarning, match=r"'bob' jumps .*wild samples \(12 in all"):
        load(rows("t,id,x,y", lost, range(40)))
    text = rows("t,id,x,y", lambda n, t, p, x, y: (t, p, x, y + 90 * (t > 19)), range(40))
    with pytest.warns(UserWarning, match="line 42: track 'ann' jumps 90.0 m .*several people"):
        load(text)


def test_dates_and_times_as_one_number(load):
    text = "time,id,x,y\n20241231235959,a,0,0\n20250101000001,a,2,0\n"
    assert load(text).track("a")[:, 0].tolist() == [1_735_689_599, 1_735_689_601]


@pytest.mark.parametrize(
    ("header", "metres"),
    [
        ("# unit: in\nt,id,x,y", 0.0254),
        ("# Units = yards\nt,id,x,y", 0.9144),
        ("t,id,x_dm,y_dm", 0.1),
        ("Positions in feet,,,\nt,id,x,y", 0.3048),
        ("# unit: 5 cm\nt,id,x,y", 0.05),
        ("# 1 px = 2 cm\nt,id,x [px],y [px]", 0.02),
        ("# unit: 0.04 m/pixel\nt,id,x,y", 0.04),
        ("t,id,x,y\ns,-,yd,yd", 0.9144),
        ("# time in min, x and y in yd\nt,id,x,y", 0.9144 / 60),
    ],
)
def test_stated_units_are_converted(load, header, metres):
    assert load(rows(header, plain)).median_speed_mps == pytest.approx(metres)


def test_units_in_a_column_a_footer_or_an_option(load):
    for trace in (
        load(rows("t,id,x,y,unit", lambda *sample: [*plain(*sample), "dm"])),
        load(rows("t,id,x,y", plain) + "# unit: dm\n"),
        load(rows("t,id,x_px,y_px", plain), unit=0.1),
        load(rows("t,id,x_dm,y_dm", plain), unit="0.1"),
        load("# unit: dm\n0 0 0 1 1 0 2 2 0\n0 5 5 2 7 5\n"),
    ):
        assert trace.median_speed_mps == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("text", "lengths", "time"),
    [
        ("# units: s, cm", ["cm"], "s"),
        ("# units in mm", ["mm"], None),
        ("# unit: m, 25 fps, UTM 32N", ["m"], None),
        ("# position in room in cm", ["cm"], None),
        ("# x in m, z in cm", ["m"], None),
        ("#X,Y,Z: the agents coordinates (in metres)", ["m"], None),
        ("# time unit: ms", [], "ms"),
        ("# units: SI", [], None),
        ("# unit: US survey feet", ["ft"], None),
        ("# coordinates: mm", ["mm"], None),
        ("# x,y [dm]", ["dm"], None),
        ("# measured in yards", ["yd"], None),
        ("# time in steps of 0.1 s\n# Position: Mi building\n# hall 2, unit: B", [], None),
        ("# speed unit: km/h\n# height unit: cm\n# position error in cm", [], None),
        ("# exposure time in ms\n# time (ms): 20\nBusiness unit: Sales", [], None),
    ],
)
def test_notes(text, lengths, time):
    assert (comments.length_units(text), comments.time_unit(text)) == (lengths, time)


def test_latitude_first(load):
    text = rows("recorded_at,user,lat,lon", lambda n, t, p, x, y: (t, p, 60, x * 1e-5))
    assert load(text).median_speed_mps == pytest.approx(0.556, abs=1e-3)
    assert load(text, columns="t,id,y,x").median_speed_mps == pytest.approx(0.556, abs=1e-3)
    with pytest.warns(UserWarning, match="although the header has '(lon|lat)'"):
        load(text, columns="t,id,x,y", unit="deg")


@pytest.mark.parametrize("message", ["numpy", "python"])
def test_running_out_of_memory_is_an_input_error(load, monkeypatch, message):
    def lexsort(_):
        return np.empty(2**58) if message == "numpy" else bytearray(2**60)

    monkeypatch.setattr(np, "lexsort", lexsort)
    with pytest.raises(InputError, match=r"out of memory while reading .*walk\.csv"):
        load(rows("t,id,x,y", plain))
