"""Values as people type them: lists with any spacing, names in any case, shares as percentages."""

import math
import os
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import click
from click.shell_completion import CompletionItem

_DASHES = re.compile("[\u2010-\u2015\u2212]")
_INVISIBLE = re.compile("[\u200b-\u200d\u2060\ufeff]")
_MOST_SEEDS = 10_000


def _plain(text: str) -> str:
    """Undo what copying from a document or a spreadsheet does to text."""
    text = _INVISIBLE.sub("", unicodedata.normalize("NFKC", text))
    return _DASHES.sub("-", text).strip().lower()


class Name(click.Choice):
    """One of a few names, in any case, with an underscore or nothing for a hyphen."""

    def normalize_choice(self, choice: Any, ctx: click.Context | None) -> str:
        key = re.sub("[-_]", "", _plain(choice))
        return next((name for name in self.choices if re.sub("[-_]", "", name) == key), choice)


class ListOf(click.ParamType):
    """Items separated by commas, semicolons or spaces; `parse` gives the values of one item."""

    name = "list"

    def __init__(self, parse: Callable[[str], Iterable[Any]], hints: Iterable[str] = ()) -> None:
        self.parse, self.hints = parse, tuple(hints)

    def split(self, text: str) -> list[str]:
        return re.findall(r"[^\s,;\[\]\"']+", re.sub(r"\s+%", "%", _plain(text)))

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> list[Any]:
        items = self.split(str(value))
        try:
            if not items:
                raise ValueError("the list is empty")
            return [parsed for item in items for parsed in self.parse(item)]
        except ValueError as problem:
            self.fail(str(problem), param, ctx)

    def shell_complete(self, ctx: Any, param: Any, incomplete: str) -> list[CompletionItem]:
        done, comma, last = incomplete.rpartition(",")
        return [CompletionItem(done + comma + hint) for hint in self.hints if hint.startswith(last)]


class Methods(ListOf):
    """Built-in names, and `file.py:function` or `module:function` just as they were typed."""

    def __init__(self, choices: Iterable[str]) -> None:
        known = names(choices)
        super().__init__(self._parse, known.hints)
        self.parse_name = known.parse

    def split(self, text: str) -> list[str]:
        items, start = [], 0
        for function in re.finditer(r":[^\W\d][\w.]*(?=$|[\s,;\]\"'])", text):
            before = text[start : function.start()]
            # A path may hold what parts a list, so the longest one that exists is taken.
            cuts = [0, *(mark.end() for mark in re.finditer(r"[\s,;\[\"']", before))]
            cut = next((at for at in cuts if os.path.isfile(before[at:])), cuts[-1])
            items += [*super().split(before[:cut]), before[cut:] + function[0]]
            start = function.end()
        return items + super().split(text[start:])

    def _parse(self, item: str) -> Iterable[str]:
        if item.endswith((".py", ":")):
            raise ValueError(f"{item!r} names no function; write it like mine.py:solve")
        return [item] if ":" in item else self.parse_name(item)


class Share(click.ParamType):
    name = "share"

    def __init__(self, zero: bool = False) -> None:
        self.zero = zero

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> float:
        text = _plain(str(value)).replace(" ", "")
        try:
            return 0 if self.zero and re.fullmatch(r"0\.?0*%?", text) else _share(text)[0]
        except ValueError as problem:
            self.fail(str(problem), param, ctx)


class Amount(click.ParamType):
    """A number that is not negative. Unlike `click.FloatRange`, it refuses NaN."""

    name = "number"

    def __init__(self, *, zero: bool = True, infinite: bool = False) -> None:
        self.zero, self.infinite = zero, infinite

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> float:
        number = click.FLOAT.convert(value, param, ctx)
        large_enough = number >= 0 if self.zero else number > 0
        if not (large_enough and (self.infinite or number < math.inf)):
            wanted = "a number of at least 0" if self.zero else "a positive number"
            self.fail(f"{value} is not {wanted}", param, ctx)
        return number


class NumberOrRange(click.ParamType):
    """One number of a kind, or two with a dash between them, as a tuple."""

    name = "range"

    def __init__(self, kind: click.ParamType) -> None:
        self.kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> Any:
        # The dash of an exponent, as in 1e-3, follows a letter and parts nothing.
        ends = re.split(r"(?<=[\d.%])\s*(?:-|\.\.|:|to)\s*", _plain(str(value)), maxsplit=1)
        if "" in ends[1:]:
            self.fail(f"{value!r} has no upper end; write a range like 0-0.075", param, ctx)
        if ends[-1].endswith("%"):
            ends[0] = ends[0].removesuffix("%") + "%"
        numbers = [self.kind.convert(end, param, ctx) for end in ends]
        if numbers[0] > numbers[-1]:
            self.fail(f"{value!r} starts above its end; write a range like 0-0.075", param, ctx)
        return tuple(numbers) if numbers[0] < numbers[-1] else numbers[0]


def list_option(*names: str, kind: ListOf, **settings: Any) -> Callable[[Any], Any]:
    """An option that may be repeated, and passes one tuple without duplicates."""

    def join(ctx: Any, param: Any, lists: Iterable[list[Any]]) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(value for values in lists for value in values))

    return click.option(*names, type=kind, multiple=True, callback=join, **settings)


def names(choices: Iterable[str]) -> ListOf:
    name = Name(tuple(choices))
    return ListOf(lambda item: [name.convert(item, None, None)], name.choices)


def _share(item: str) -> list[float]:
    try:
        share = float(item[:-1] + "e-2") if item.endswith("%") else float(item)
    except ValueError:
        share = 0
    if not 0 < share <= 1:
        raise ValueError(f"{item!r} is not a share in (0, 1]; write it like 0.1 or 10%")
    return [share]


def _seeds(item: str) -> range:
    found = re.fullmatch(r"(\d{1,18})(?:-(\d{1,18}))?", item)
    seeds = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
    if not 0 < len(seeds) <= _MOST_SEEDS:
        raise ValueError(f"{item!r} is not a seed; give whole numbers from 0, like 0,1,2 or 0-4")
    return seeds


SHARES = ListOf(_share)
SEEDS = ListOf(_seeds)
