"""Dated files as acquisitions and their bands.

A file's band is told by the words in which it differs from the other files of its day.
"""

import re
from dataclasses import dataclass, replace
from datetime import time
from pathlib import Path

from tcomplete.media.formats import band_names
from tcomplete.media.formats.date_spellings import NameDate
from tcomplete.media.formats.dates import DateReading, coordinate_at
from tcomplete.media.formats.folders.listing import Series, groups, natural_key

# Counters, tiles, orbits and processing stamps tell acquisitions apart, and not bands.
_OF_THE_SCENE = re.compile(r"\d+|t\d\d[a-z]{3}|h\d\dv\d\d|r\d{3}|\w*\d{4}(?!nm)\w*")


@dataclass(frozen=True)
class DatedFile:
    """One dated file."""

    file: Path
    name: str  # its path in the folder, without the extension
    stamp: NameDate
    satellite: tuple[str, str] | None
    band: str = ""

    @property
    def words(self) -> list[str]:
        found = band_names.words(self.stamp.rest)
        return [w for w in found if not (_OF_THE_SCENE.fullmatch(w) or band_names.satellite(w))]


def dated_series(files: dict[str, Path], dating: DateReading) -> Series:
    """`files` are given by the names that `dating` knows."""
    scenes = [
        DatedFile(files[name], name, stamp, band_names.satellite(name.rpartition("/")[2]))
        for name, stamp in dating.stamps.items()
    ]
    by_band = _bands(_labelled(scenes))
    ranks = {band: band_names.ancillary_rank(band) for band in by_band}
    if all(ranks.values()):  # the product itself is a mask or an angle
        ranks[max(ranks, key=ranks.__getitem__)] = 0
    bands = sorted(by_band, key=lambda band: (ranks[band], natural_key(Path(band))))
    days = groups((s for band in bands for s in by_band[band]), lambda scene: scene.stamp.day)
    days.sort(key=lambda day: day[0].stamp.day)
    acquisitions = [acquisition for day in days for acquisition in _acquisitions(day)]
    stamps = [_stamp_of(acquisition) for acquisition in acquisitions]
    series = Series(
        [[one[band].file if band in one else None for band in bands] for one in acquisitions],
        bands=tuple(_spelled(band, by_band[band][0].name) for band in bands),
        ancillary=tuple(scene.file for band in bands if ranks[band] for scene in by_band[band]),
        coordinate=None if dating.open_order else coordinate_at(stamps),
        problem=dating.problem,
        days=tuple(stamp.day for stamp in stamps),
    )
    return replace(series, notes=tuple(_notes(series, stamps, scenes, dating)))


def _labelled(scenes: list[DatedFile]) -> list[DatedFile]:
    distinguishing: set[str] = set()
    for day in groups(scenes, lambda scene: scene.stamp.day):
        for satellite in {scene.satellite for scene in day}:
            together = [set(s.words) for s in day if s.satellite in (satellite, None)]
            distinguishing |= set.union(*together) - set.intersection(*together)
    sensors = {scene.satellite[0] for scene in scenes if scene.satellite}
    meanings = {scene.name: band_names.band_meaning(scene.name) for scene in scenes}
    if not any(m == "nir" and "8a" in name.casefold() for name, m in meanings.items()):
        meanings = {name: "nir" if m == "widenir" else m for name, m in meanings.items()}

    def band(scene: DatedFile) -> str:
        # A word that a folder's name repeats keeps its place in the file's.
        own = dict.fromkeys(word for word in reversed(scene.words) if word in distinguishing)
        label = "_".join(reversed(own))
        # Sensors number their bands differently, so among several only the meaning counts.
        numbered = len(sensors) > 1 and band_names.band_number(label)
        return (numbered and not band_names.ancillary_rank(label) and meanings[scene.name]) or label

    return [replace(scene, band=band(scene)) for scene in scenes]


def _bands(scenes: list[DatedFile]) -> dict[str, list[DatedFile]]:
    """Without previews and strays. What mostly lies between the main band's days joins it."""
    found = groups(scenes, lambda scene: scene.band)
    found.sort(key=lambda group: _is_accessory(group[0].band))
    main, *others = found
    bands, taken = {main[0].band: main}, {(scene.stamp.day, scene.stamp.time) for scene in main}
    days = {day for day, _ in taken}
    for group in others:
        band, stamps = group[0].band, [scene.stamp for scene in group]
        shared = sum(
            bool({(s.day, s.time), (s.day, None)} & taken) if s.time else s.day in days
            for s in stamps
        )
        known = _is_accessory(band) or band_names.band_number(band) or band_names.is_meaning(band)
        if band_names.is_preview(band) or (len(group) == shared == 1 and not _is_layer(band)):
            continue
        if known or 2 * shared > len(group):
            bands[band] = group
        else:
            main += [replace(scene, band=main[0].band) for scene in group]
    return bands


def _is_accessory(band: str) -> bool:
    return bool(band_names.ancillary_rank(band)) or band_names.is_preview(band)


def _is_layer(band: str) -> bool:
    """Whether it is surely a band or a QA layer, even if only one day has it."""
    last = "".join(band_names.without_resolution(band)[-1:])
    return bool(band_names.band_number(last)) or band_names.is_quality(band)


def _acquisitions(day: list[DatedFile]) -> list[dict[str, DatedFile]]:
    """The files of one day, by overpass and band."""
    timed = all(scene.stamp.time is not None for scene in day)
    day = sorted(day, key=lambda scene: (timed and scene.stamp.time, _order(scene)))
    repeats = len({scene.band for scene in day}) < len(day)
    found: list[dict[str, DatedFile]] = []
    for scene in day:
        lacking = [one for one in found if scene.band not in one]
        home = next((one for one in lacking if _belongs(scene, one, repeats)), None)
        if home is None:
            found.append(home := {})
        home[scene.band] = scene
    return found


def _order(scene: DatedFile) -> list[object]:
    return [natural_key(Path(f"{part}.x")) for part in reversed(scene.name.split("/"))]


def _belongs(scene: DatedFile, acquisition: dict[str, DatedFile], repeats: bool) -> bool:
    """Whether nothing that both names state tells them apart."""
    for other in acquisition.values():
        pairs: list[tuple[object, object]] = [(scene.satellite, other.satellite)]
        if repeats:
            pairs += [
                (scene.stamp.time, other.stamp.time),
                (_scene_words(scene), _scene_words(other)),
            ]
        if any(one and two and one != two for one, two in pairs):
            return False
    return True


def _scene_words(scene: DatedFile) -> set[str]:
    return set(filter(_OF_THE_SCENE.fullmatch, band_names.words(scene.stamp.rest)))


def _stamp_of(acquisition: dict[str, DatedFile]) -> NameDate:
    stamps = (scene.stamp for scene in acquisition.values())
    return max(stamps, key=lambda stamp: stamp.time or time())


def _spelled(band: str, name: str) -> str:
    """The band as the file name writes it."""
    return (band and band_names.spelled(band.split("_"), name)) or band or "data"


def _notes(
    series: Series, stamps: list[NameDate], scenes: list[DatedFile], dating: DateReading
) -> list[str]:
    notes = []
    if dating.open_order:
        notes.append("day and month are ambiguous, so the dates are not used; give --date-order")
    elif not series.coordinate:
        notes.append("the files are in date order, and are treated as evenly spaced in time")
    elif len(set(series.coordinate.days)) < len(stamps):
        notes.append("some files have the same date, and each is a slice of its own")
    if not series.bands[1:]:
        used = set(series.files)
        meanings = {band_names.band_meaning(s.name) for s in scenes if s.file in used} - {None}
        if len({"nir" if meaning == "widenir" else meaning for meaning in meanings}) > 1:
            listed = " and ".join(sorted(map(str, meanings)))
            notes.append(f"the files are of different bands ({listed}), yet are read as one")
    return notes
