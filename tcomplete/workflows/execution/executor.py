"""What runs tasks. This one uses the calling process; those on Dask extend it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from tcomplete.parallel import Item, Result


@dataclass
class Executor:
    """Runs tasks one after another in this process."""

    threads: int  # what one task may use
    memory: int
    distributed: ClassVar[bool] = False
    remote: ClassVar[bool] = False  # the workers are the user's own, perhaps on other machines

    def map_unordered(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Result]]:
        """Each item with its result, as they finish. A task may run twice if its worker dies."""
        for item in items:
            yield item, function(item)

    def check_shared(self, *paths: Path) -> None:
        """Refuse unless every worker sees these existing files and folders."""
