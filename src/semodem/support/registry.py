"""Finds a scheme, network, task or waveform by name, and imports it only when it is asked for."""

from collections.abc import Mapping
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Generic, TypeVar

from semodem.support.errors import SemodemError, unknown_name

ItemT = TypeVar("ItemT")


class Registry(Generic[ItemT]):
    """Classes by name: built-in ones, registered ones, and those of other packages' entry points.

    Args:
        kind: What an error calls an item, such as "scheme".
        built_in: "module:attribute" for each built-in name.
        entry_point_group: The group under which other packages may add names.
    """

    def __init__(self, kind: str, built_in: Mapping[str, str], entry_point_group: str | None = None) -> None:
        self._kind = kind
        self._built_in = built_in
        self._group = entry_point_group
        self._registered: dict[str, ItemT] = {}

    def register(self, name: str, item: ItemT) -> None:
        """Add `item` for this process. A built-in name cannot be replaced."""
        if name in self._built_in:
            raise SemodemError(f"The {self._kind} name {name!r} is built in. Choose another name.")
        self._registered[name] = item

    def names(self) -> list[str]:
        """All names, with the built-in ones first."""
        return [*self._built_in, *self.added_names()]

    def added_names(self) -> list[str]:
        """The names that come from outside semodem."""
        return sorted({*self._registered, *self._installed()} - set(self._built_in))

    def get(self, name: object) -> ItemT:
        """Import and return an item. An unknown name gives an error that suggests the nearest."""
        if isinstance(name, str):
            if name in self._registered:
                return self._registered[name]
            if name in self._built_in:
                return resolve_name(self._built_in[name])
            if target := self._installed().get(name):
                try:
                    return resolve_name(target)
                except (ImportError, AttributeError) as error:
                    raise SemodemError(
                        f"The {self._kind} {name!r} could not be loaded from {target}: {error}. "
                        "Repair or remove the package that provides it."
                    ) from error
        raise unknown_name(self._kind, name, self.names())

    def _installed(self) -> dict[str, str]:
        return {point.name: point.value for point in entry_points(group=self._group)} if self._group else {}
