"""Fail unless each library is installed at its floor: a resolver skips one that cannot be met."""

import sys
from importlib import metadata

from packaging.requirements import Requirement
from packaging.version import Version

untried = []
for requirement in map(Requirement, metadata.requires("tcomplete")):
    if requirement.marker and not requirement.marker.evaluate({"extra": "test"}):
        continue
    floors = [Version(bound.version) for bound in requirement.specifier if bound.operator == ">="]
    installed = Version(metadata.version(requirement.name))
    if floors != [installed]:
        untried.append(f"{requirement} was never tried at its floor: {installed} is installed")
sys.exit("\n".join(untried) or None)
