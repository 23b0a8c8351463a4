"""What all of the library's objects share."""

from typing import Any, TypeVar

_Self = TypeVar("_Self", bound="Immutable")


class Immutable:
    """Refuses assignment to public attributes, which would silently change nothing."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"{type(self).__name__} is immutable; build a new one instead")
        super().__setattr__(name, value)

    @classmethod
    def _of(cls: type[_Self], **fields: Any) -> _Self:
        """An instance with these private attributes, past the public constructor."""
        instance = cls.__new__(cls)
        vars(instance).update({f"_{name}": value for name, value in fields.items()})
        return instance
