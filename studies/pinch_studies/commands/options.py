"""Flags that several commands share."""

import dataclasses
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from pinch_gym.envs.dotted import field_of
from pinch_gym.envs.overrides import SETTINGS, Keywords
from pinch_gym.support.checks import check_name
from pinch_gym.support.files.output import reserve_folder, reserve_new_folder
from pinch_studies.comparisons.env_resolution import choose_env
from pinch_studies.settings import Configured, read_assignments, read_config


@Parameter(name="*")
@dataclasses.dataclass(frozen=True, kw_only=True)
class EnvOptions:
    """The env that a command works in.

    Attributes:
        env: An env id; PinchPower-v0 unless the command says otherwise.
        set: A setting as key=value, such as epsilon=0.1 or mobility.speed_mps=[1,2]. Repeatable.
        config: A TOML file of settings, which `--set` overrides. It may name the `env`.
    """

    env: str | None = None
    set: Annotated[tuple[str, ...], Parameter(json_list=False, show_default=False)] = ()
    config: Path | None = None

    def given(self, *tables: str) -> tuple[Configured, Keywords]:
        """The env's id with the config file's settings, and the settings of `--set`.

        `tables` are other names that the file may hold.
        """
        stored = {} if self.config is None else read_config(self.config)
        assigned = read_assignments(self.set)
        in_file = stored.pop("env", None)
        env_id = self.env or assigned.get("env") or in_file
        assigned.pop("env", None)
        for key in [*stored.keys() - tables, *assigned]:
            check_name("setting", field_of(key), SETTINGS)
        return Configured(None if env_id is None else str(env_id), stored), assigned

    def read(self) -> tuple[str, Keywords]:
        """The env's id, and the settings that the user put on top of it."""
        return choose_env(*self.given(), ())


NO_OPTIONS = EnvOptions()


def output_folder(out: Path | None, default: Path, overwrite: bool) -> AbstractContextManager[Path]:
    """Reserve the folder that the user chose, or else `default` with a number that makes it new."""
    if out is None and not overwrite:
        return reserve_new_folder(default)
    return reserve_folder(out or default, overwrite)
