"""The version is stated once, and the dependencies' ranges hold what they must."""

import tomllib
from importlib import metadata
from pathlib import Path

import numpy as np
from packaging.requirements import Requirement
from packaging.version import Version

import pinch_gym
from pinch_gym.support.versions import library_versions

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
RANGES = {
    each.name: each.specifier for each in map(Requirement, PYPROJECT["project"]["dependencies"])
}


def test_results_carry_the_running_version_even_if_the_metadata_is_stale(tmp_path, monkeypatch):
    stale = tmp_path / "pinch_gym-0.0.1.dist-info"
    stale.mkdir()
    (stale / "METADATA").write_text("Name: pinch-gym\nVersion: 0.0.1\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert metadata.version("pinch-gym") == "0.0.1"
    assert library_versions()["pinch-gym"] == pinch_gym.__version__
    assert library_versions()["numpy"] == np.__version__


def test_the_build_reads_the_version_from_the_code():
    source = ROOT / PYPROJECT["tool"]["hatch"]["version"]["path"]
    assert f'__version__ = "{pinch_gym.__version__}"' in source.read_text(encoding="utf-8")
    assert "\nversion:" not in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_numba_is_capped_at_its_tested_minor_version():
    pins = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    [tested] = [Version(pin.partition("==")[2]) for pin in pins if pin.startswith("numba==")]
    assert tested in RANGES["numba"]
    assert f"{tested.major}.{tested.minor + 1}" not in RANGES["numba"]


def test_the_gymnasium_that_rllib_pins_is_the_lowest_tested():
    assert ">=1.2.2" in map(str, RANGES["gymnasium"])
