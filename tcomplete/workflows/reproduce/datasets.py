"""The paper's seven data sets. Imports no NumPy."""

from dataclasses import dataclass

_XIPH = "https://media.xiph.org/video/derf/"
_CAVE = "https://cave.cs.columbia.edu/repository/Multispectral"


@dataclass(frozen=True)
class Dataset:
    shape: tuple[int, int, int]  # as the paper uses it
    aliases: tuple[str, ...] = ()  # the paper's own short names
    frames: int | None = None  # a video's length as distributed

    def where(self, name: str) -> str:
        return f"{name}_qcif.y4m from {_XIPH}" if self.frames else f"{name}_ms from {_CAVE}"


DATASETS = {
    "akiyo": Dataset((144, 176, 300), frames=300),
    "suzie": Dataset((144, 176, 150), frames=150),
    "salesman": Dataset((144, 176, 300), frames=449),
    "pompoms": Dataset((512, 512, 31)),
    "stuffed_toys": Dataset((512, 512, 31), ("toys",)),
    "fake_and_real_food": Dataset((512, 512, 31), ("foods", "food")),
    "fake_and_real_peppers": Dataset((512, 512, 31), ("peppers",)),
}


def identify(stem: str) -> str | None:
    """The data set that a name such as `Akiyo_qcif` or `stuffed toys_ms` stands for."""
    words = "".join(letter if letter.isalnum() else "_" for letter in stem.lower())
    for name, dataset in DATASETS.items():
        # Short names must match whole: CAVE has other scenes with peppers in their names.
        if f"{words}_".startswith(f"{name}_") or words in dataset.aliases:
            return name
    return None
