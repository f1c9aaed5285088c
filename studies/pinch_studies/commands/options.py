"""The flags that several commands share."""

import dataclasses
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from pinch_gym.envs.dotted import field_of
from pinch_gym.envs.overrides import SETTINGS, Keywords
from pinch_gym.support.checks import check_name
from pinch_studies.comparisons.env_resolution import choose_env
from pinch_studies.settings import Configured, read_assignments, read_config

# A flag that may be given several times. Its values stay text, even if they look like JSON.
Repeatable = Annotated[tuple[str, ...], Parameter(json_list=False, show_default=False)]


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
    set: Repeatable = ()
    config: Path | None = None

    def given(self, *tables: str) -> tuple[Configured, Keywords]:
        """The env's id with the config file's settings, and the settings of `--set`.

        `tables` are other names that the file may hold.
        """
        in_file = {} if self.config is None else read_config(self.config)
        assigned = read_assignments(self.set)
        env_in_file = in_file.pop("env", None)
        env_assigned = assigned.pop("env", None)
        env_id = self.env or env_assigned or env_in_file
        keys_in_file = [key for key in in_file if key not in tables]
        for key in [*keys_in_file, *assigned]:
            check_name("setting", field_of(key), SETTINGS)
        return Configured(None if env_id is None else str(env_id), in_file), assigned

    def read(self) -> tuple[str, Keywords]:
        """The env's id, and the settings that the user put on top of it."""
        configured, assigned = self.given()
        return choose_env(configured, assigned, ())


NO_OPTIONS = EnvOptions()
