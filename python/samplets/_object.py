"""What all of the library's objects share: they are immutable, and they can be saved."""

from dataclasses import fields, is_dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, ClassVar, TypeAlias, TypeVar

FORMAT_VERSION = 4

# Numbers, texts, None, arrays, savable objects, and lists and dictionaries of those.
State: TypeAlias = dict[str, Any]

_Self = TypeVar("_Self", bound="Savable")


class Savable:
    """Pickles and saves through one plain description of its state.

    A subclass gives the name that files know it by, as in ``class A(Savable, tag="A")``.
    """

    _classes: ClassVar[dict[str, type["Savable"]]] = {}
    _tag: ClassVar[str]

    def __init_subclass__(cls, tag: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if tag is not None:
            cls._tag = tag
            Savable._classes[tag] = cls

    def _state(self) -> State:
        raise TypeError(f"{type(self).__name__} objects cannot be saved; use pickle")

    @classmethod
    def _restore(cls, state: State) -> "Savable":
        return cls(**state)

    @classmethod
    def _of(cls: type[_Self], **fields: Any) -> _Self:
        """An instance with these private attributes, past the public constructor."""
        instance = cls.__new__(cls)
        vars(instance).update({f"_{name}": value for name, value in fields.items()})
        return instance

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self._tag, FORMAT_VERSION, self._state()
        if type(self).__module__.startswith("samplets."):
            return restore, arguments
        base = self._classes[self._tag]
        own = {
            name: value
            for name, value in vars(self).items()
            if not _is_native(value) and not isinstance(getattr(base, name, None), cached_property)
        }
        return restore_subclass, (type(self), own, *arguments)


def _is_native(value: Any) -> bool:
    """Such parts do not pickle, and are made again from the state."""
    if is_dataclass(value) and not isinstance(value, type):
        value = [getattr(value, field.name, None) for field in fields(value)]
    if isinstance(value, list | tuple):
        return any(map(_is_native, value))
    owner = getattr(value, "__self__", value)
    return isinstance(value, ModuleType) or type(owner).__module__ == "samplets._core"


def restore_subclass(
    kind: type[Savable], own: State, tag: str, version: int, state: State
) -> Savable:
    """Past its constructor, whose arguments are unknown. Pickles name this function too."""
    instance = object.__new__(kind)
    vars(instance).update(vars(restore(tag, version, state)), **own)
    return instance


def restore(tag: str, version: int, state: State) -> Savable:
    """Pickles refer to this function by its name and module, so both stay."""
    require_known_version(version)
    return Savable._classes[tag]._restore(state)


def require_known_version(version: int) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"it was saved in format version {version} by a newer samplets, and this one reads "
            f"up to version {FORMAT_VERSION}; upgrade samplets"
        )


class Immutable(Savable):
    """Refuses assignment to public attributes, which would silently change nothing."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"{type(self).__name__} is immutable; build a new one instead")
        super().__setattr__(name, value)
