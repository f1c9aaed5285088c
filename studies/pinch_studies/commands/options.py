"""Flags that several commands share."""

import dataclasses
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from pinch_gym.envs.catalog import env_settings
from pinch_gym.support.checks import check_name
from pinch_gym.support.files.output import reserve_folder, reserve_new_folder
from pinch_studies.comparisons.arena import choose_env
from pinch_studies.settings import DEFAULT_ENV, SETTINGS, read_settings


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

    def given(self, *tables: str) -> tuple[str | None, dict[str, Any]]:
        """The env's id unless the user left it open, and their changes in order.

        `tables` are other names that the file may hold.
        """
        changes = read_settings(self.config, self.set)
        env_id = changes.pop("env", DEFAULT_ENV if self.config else None)
        for key in changes.keys() - tables:
            check_name("setting", key.partition(".")[0], SETTINGS)
        env_id = self.env or env_id
        return None if env_id is None else str(env_id), changes

    def read(self) -> tuple[str, dict[str, Any]]:
        """The env's id, and the settings that the user put on top of it."""
        return choose_env(*self.given(), ())

    def resolve(self) -> tuple[str, dict[str, Any]]:
        """The env's id, and all keywords of a `PinchVectorEnv` for it."""
        env_id, settings = self.read()
        return env_id, env_settings(env_id, settings)


NO_OPTIONS = EnvOptions()


def output_folder(out: Path | None, default: Path, overwrite: bool) -> AbstractContextManager[Path]:
    """Reserve the folder that the user chose, or else `default` with a number that makes it new."""
    if out is None and not overwrite:
        return reserve_new_folder(default)
    return reserve_folder(out or default, overwrite)
