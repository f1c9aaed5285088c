"""One env of a compiled batch, as `get_attr` and `call` see the envs of a `SyncVectorEnv`."""

from typing import TYPE_CHECKING, NoReturn, Protocol, Self

from pinch_gym.envs.env import render_with
from pinch_gym.support.checks import InputError

if TYPE_CHECKING:
    from pinch_gym.rendering.viewer import Viewer


class _Batched(Protocol):
    """What a view needs of its vector env."""

    def get_attr(self, name: str) -> tuple[object, ...]: ...
    def set_attr(self, name: str, values: object, indices: list[int]) -> None: ...


class SubEnvView:
    """Reads and changes the attributes of env number `index` of `envs`. It cannot play alone."""

    _envs: _Batched
    _index: int
    _viewer: "Viewer | None"

    def __init__(self, envs: _Batched, index: int, viewer: "Viewer | None") -> None:
        vars(self).update(_envs=envs, _index=index, _viewer=viewer)

    def __getattr__(self, name: str) -> object:
        if name.startswith("__") or "_envs" not in vars(self):  # as while it is being copied
            raise AttributeError(name)
        return self._envs.get_attr(name)[self._index]

    def __setattr__(self, name: str, value: object) -> None:
        self._envs.set_attr(name, [value], [self._index])

    @property
    def unwrapped(self) -> Self:
        return self

    def has_wrapper_attr(self, name: str) -> bool:
        return hasattr(self, name)

    def get_wrapper_attr(self, name: str) -> object:
        return getattr(self, name)

    def set_wrapper_attr(self, name: str, value: object, *, force: bool = True) -> bool:
        if not force and not hasattr(self, name):
            return False
        setattr(self, name, value)
        return True

    def render(self) -> object:
        return render_with(self._viewer)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()

    def reset(self, *arguments: object, **keywords: object) -> NoReturn:
        raise InputError(
            "a sub-env of a compiled batch cannot be reset by itself; reset the vector env, "
            "or use a SyncVectorEnv or DummyVecEnv"
        )

    def step(self, *arguments: object, **keywords: object) -> NoReturn:
        raise InputError(
            "a sub-env of a compiled batch cannot step by itself; step the vector env, "
            "or use a SyncVectorEnv or DummyVecEnv"
        )
