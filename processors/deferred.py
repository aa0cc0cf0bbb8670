"""Lazy fields of a frozen dataclass, which are computed when they are first read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

Value = TypeVar("Value")


@dataclass(frozen=True)
class _Pending:
    """The placeholder for a value that has not been computed yet."""

    compute: Callable[[], object]


def later(compute: Callable[[], Value]) -> Value:
    """Return a placeholder for a lazy field, which calls `compute` when the field is first read.

    `compute` must not refer to anything that may change before then.
    """
    return cast(Value, _Pending(compute))


def deferring(*names: str) -> Callable[[type[Value]], type[Value]]:
    """Decorate a dataclass so that the named fields accept a placeholder from `later`.

    To code that reads them, they are ordinary fields.
    """

    def decorate(cls: type[Value]) -> type[Value]:
        for name in names:
            setattr(cls, name, _DeferredField(name))
        return cls

    return decorate


@dataclass(frozen=True)
class _DeferredField:
    """A descriptor that replaces a field's placeholder with its value at the first read."""

    name: str

    def __set__(self, instance: object, value: object) -> None:
        vars(instance)[self.name] = value

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self
        value = vars(instance)[self.name]
        if isinstance(value, _Pending):
            value = vars(instance)[self.name] = value.compute()
        return value
