"""What the release f363373 offered still works, and what it wrote still opens and resumes.

The fixtures were made by script_f363373 on that commit, and are never regenerated from later code.
Later releases may add keys, columns, files and warnings, but all that is stored must stay.
"""

import dataclasses
import pkgutil
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from call_forms import broken_uses, describe, flags_of
from pins import assert_cells_are_reused, assert_kept, assert_resumed, marked, needs_agents
from script_f363373 import SECTIONS, runs, studies
from script_f363373.common import FIXTURES, lasting
from script_tools import command, comparison_in, read_csv, read_json, sweep_in, without, workspace

SIGNATURES = read_json(FIXTURES / "outputs/signatures.json")
FLAGS = read_json(FIXTURES / "outputs/flags.json")
OPTIONAL_LIBRARIES = {
    "pettingzoo_team": ["pettingzoo"],
    "agents_as_onnx": ["onnxscript", "onnxruntime"],
    "agents_in_onnx_command": ["onnxscript", "onnxruntime"],
    "studies_compare": ["pandas"],
    "studies_sweep": ["pandas"],
    "studies_stored": ["pandas"],
}


@pytest.fixture
def in_workspace(tmp_path):
    with workspace(FIXTURES, tmp_path / "work"):
        yield


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_released_call_form_is_accepted(name):
    module, _, attribute = name.partition(":")
    if module == "pinch_agents":
        pytest.importorskip("stable_baselines3")
    thing = pkgutil.resolve_name(name)
    assert attribute in sys.modules[module].__all__
    assert list(broken_uses(SIGNATURES[name], thing)) == []


@pytest.mark.parametrize(
    ("later", "count"),
    [
        (lambda renamed, /, b, c=1, new=0, *, d=2, newer=0, **more: 0, 0),
        (lambda a, b=0, c=1, d=2, **more: 0, 0),
        (lambda a, /, b, *, c=1, d=2, **more: 0, 1),
        (lambda a, b, /, c=1, *, d=2, **more: 0, 1),
        (lambda a, /, b, c=5, *, d, **more: 0, 2),
        (lambda a, /, b, new=0, c=1, *, d=2, **more: 0, 1),
        (lambda a, /, b, c=1, *, new: 0, 3),
    ],
)
def test_a_broken_call_form_would_be_found(later, count):
    released = describe(lambda a, /, b, c=1, *, d=2, **more: 0)
    assert len(list(broken_uses(released, later))) == count


def test_a_longer_tuple_or_a_lost_field_would_be_found():
    class Pair(NamedTuple):
        a: int

    class Longer(NamedTuple):
        a: int
        b: int = 0

    record = dataclasses.make_dataclass("Record", ["a", "b"], kw_only=True)
    swapped = dataclasses.make_dataclass("Record", ["b", "a"], kw_only=True)
    assert len(list(broken_uses(describe(Pair), Longer))) == 1
    assert len(list(broken_uses(describe(record), swapped))) == 1


@pytest.mark.parametrize("name", FLAGS)
def test_every_flag_keeps_its_name_and_its_default(name):
    assert_kept(FLAGS[name], flags_of(name))


@pytest.mark.slow
@pytest.mark.usefixtures("in_workspace")
@pytest.mark.parametrize("name", marked(SECTIONS))
def test_the_script_repeats(name):
    for library in OPTIONAL_LIBRARIES.get(name, []):
        pytest.importorskip(library)
    assert_kept(read_json(f"outputs/{name}.json"), SECTIONS[name]())


@needs_agents
@pytest.mark.usefixtures("in_workspace")
@pytest.mark.parametrize("name", runs.RUNS)
def test_a_run_opens_and_acts_as_it_did(name):
    assert_kept(read_json("outputs/run_actions.json")[name], runs.actions(name))


@needs_agents
@pytest.mark.slow
@pytest.mark.usefixtures("in_workspace")
@pytest.mark.parametrize("name", runs.RUNS)
def test_a_run_resumes_in_the_rooms_that_its_ranges_meant(name):
    steps, played = runs.resume(name)

    # How ranges and wrappers are written is the format's affair. What they mean is not.
    assert_resumed(FIXTURES / "runs" / name, Path("runs", name), steps, ("rooms", "wrappers"))
    if "rooms" in runs.RUNS[name].choices:
        assert_kept(read_json("outputs/resumed_rooms.json")[name], played)


@needs_agents
@pytest.mark.slow
@pytest.mark.usefixtures("in_workspace")
def test_a_resumed_run_keeps_the_meaning_of_its_ranges_when_it_is_resumed_again():
    runs.resume("rooms_ppo")
    _, played = runs.resume("rooms_ppo", times=2)
    assert_kept(read_json("outputs/resumed_rooms.json")["rooms_ppo again"], played)


@needs_agents
@pytest.mark.slow
@pytest.mark.usefixtures("in_workspace")
def test_the_comparison_repeats():
    command(f"{studies.COMPARE} --out comparison --overwrite")
    stored = without(lasting(comparison_in(FIXTURES / "comparison")), "digests")
    assert_kept(stored, comparison_in("comparison"), "float32")
    for name, keys in {"learning.csv": ("policy", "steps"), "cdfs.csv": studies.CDF_KEYS}.items():
        rows = without(read_csv(FIXTURES / "comparison" / name, *keys), "half_width")
        assert_kept(rows, read_csv(f"comparison/{name}", *keys), "float32")


@needs_agents
@pytest.mark.slow
@pytest.mark.usefixtures("in_workspace")
@pytest.mark.parametrize(("name", "cells"), [("sweep", 10), ("trace_sweep", 8)])
def test_a_sweep_keeps_every_cell(tmp_path, name, cells):
    assert len([*(FIXTURES / name / "cells").iterdir()]) == cells
    assert_cells_are_reused(studies.SWEEPS[name], FIXTURES / name, tmp_path / "site")
    assert_kept(lasting(sweep_in(FIXTURES / name)), lasting(sweep_in(name)))


@pytest.mark.slow
@pytest.mark.usefixtures("in_workspace")
@pytest.mark.parametrize("name", ["comparison", "sweep", "paper"])
def test_a_folder_is_redrawn_and_its_data_is_only_read(name):
    assert_kept(read_json("outputs/redrawn.json")[name], studies.redraw(name))
    for path in (FIXTURES / name).rglob("*.*"):
        assert path.relative_to(FIXTURES).read_bytes() == path.read_bytes()
