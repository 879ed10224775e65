"""Settings that pilot runs found, kept so that every crop and tile of one input shares them."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, Protocol, TypeVar


class _Record(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]


Settings = TypeVar("Settings", bound=_Record)


@dataclass(frozen=True)
class Pilots:
    """One outcome for each type of settings, as JSON, so that a resumed job can read it back."""

    outcomes: dict[str, str] = field(default_factory=dict)

    def outcome(self, kind: type[Settings], find: Callable[[], Settings]) -> Settings:
        """What `find` gave the first time. `kind` is a dataclass of numbers, text and tuples."""
        if kind.__name__ not in self.outcomes:
            self.outcomes[kind.__name__] = json.dumps(asdict(find()), default=float)
        fields = json.loads(self.outcomes[kind.__name__])
        return kind(**{name: _frozen(value) for name, value in fields.items()})


def _frozen(value: object) -> object:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
