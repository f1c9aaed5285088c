"""A format is one record, from which detection, options and checks all follow."""

from pathlib import Path

import numpy as np
import pytest

from pinch_gym import load_trace
from pinch_gym.formats.traces import readers, registry
from pinch_gym.formats.traces.samples import Samples
from pinch_gym.formats.traces.trace_format import Evidence, TraceFormat


def read_hops(request, lines):
    values = np.array([line.split()[1:] for line in lines], float)
    rows = np.arange(len(values))
    return Samples("hops", ["only"], np.zeros_like(rows), values, rows + 1)


@pytest.fixture
def add_hops(monkeypatch):
    def add(**properties):
        hops = TraceFormat(
            name="hops",
            aliases=("hop_log",),
            read=read_hops,
            recognise=lambda request, head: head[0].startswith("HOP"),
            evidence=Evidence.KEYWORD,
            **properties,
        )
        monkeypatch.setitem(registry.FORMATS, "hops", hops)

    return add


@pytest.fixture
def path(tmp_path):
    """A walk at 1 m/s, with one sample 50 m off."""
    path = tmp_path / "walk.hops"
    path.write_text("".join(f"HOP {t} {t} {50 if t == 5 else 0}\n" for t in range(12)))
    return path


@pytest.mark.parametrize("format", [None, "hops", "Hop-Log"])
def test_a_new_format_is_detected_and_named(add_hops, path, format):
    add_hops(has_waypoints=True)
    trace = load_trace(path, format, unit="dm")
    assert trace.format == "hops"
    assert trace.track("only")[5] == pytest.approx([5, 0.5, 5])


def test_a_new_formats_properties_decide_its_warnings(add_hops, path):
    add_hops()
    with pytest.warns(UserWarning, match="line 6: track 'only' jumps 50.0 m"):
        load_trace(path)
    add_hops(may_teleport=True)
    with pytest.warns(UserWarning, match="fps= and columns= are ignored") as caught:
        load_trace(path, fps=25)
    assert len(caught) == 1


def test_every_reader_is_registered_and_documented():
    files = Path(readers.__file__).parent.glob("*.py")
    with_a_format = {file.stem for file in files if "\nFORMAT = " in file.read_text("utf-8")}
    assert with_a_format == set(registry.FORMATS)
    assert [name for name in registry.FORMATS if f"`{name}`" not in load_trace.__doc__] == []


def test_commands_outweigh_a_title(tmp_path):
    path = tmp_path / "converted"
    path.write_text("# Geolife trajectory\n$node_(0) set X_ 1\n$node_(0) set Y_ 2\n")
    assert load_trace(path).format == "ns2"
