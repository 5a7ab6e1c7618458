"""Prints the requirements of one of pyproject.toml's extras."""

import sys
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]


def requirements(extra: str) -> list[str]:
    found = []
    for line in PROJECT["optional-dependencies"][extra]:
        name, _, extras = line.removesuffix("]").partition("[")
        own = name == PROJECT["name"]
        found += (
            [each for other in extras.split(",") for each in requirements(other)] if own else [line]
        )
    return found


if __name__ == "__main__":
    print("\n".join(requirements(sys.argv[1])))
