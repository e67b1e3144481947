"""Finding what a package declares, so that nothing has to be listed a second time."""

import importlib
import pkgutil
from typing import TypeVar

T = TypeVar("T")


def declared(package: str, kind: type[T]) -> list[T]:
    """Each `kind` that is a module-level value, or in a module-level list, in the package.

    They come in the order of their modules' names, and then in the order written.
    """
    root = importlib.import_module(package)
    below = pkgutil.walk_packages(getattr(root, "__path__", []), f"{package}.")
    found: dict[int, T] = {}
    for module in (root, *(importlib.import_module(each.name) for each in below)):
        for value in vars(module).values():
            values = value if isinstance(value, list) else [value]
            found |= {id(each): each for each in values if isinstance(each, kind)}
    return list(found.values())
