"""Detects a user's module that hides one of our packages, whose names are common ones."""

import sys
from importlib.util import find_spec
from pathlib import Path

OUR_PACKAGES = ("plant", "controllers", "hmi")
_ROOT = Path(__file__).resolve().parents[1]


def require_own_packages(module: str) -> None:
    """Raise an ImportError that names the file, if importing `module` would meet a user's own."""
    for name in OUR_PACKAGES:
        if name == "hmi" and not module.startswith("hmi"):
            continue
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = (spec := find_spec(name)) and spec.origin
        if origin and (path := Path(origin).resolve()) != _ROOT / name / "__init__.py":
            raise ImportError(rename_advice(path))


def rename_advice(path: Path) -> str:
    path = path.parent if path.name == "__init__.py" else path
    return (
        f"{path} has the name of scadasim's own package '{path.stem}', and Python cannot import "
        f"both. Rename it, say to my_{path.name}, and then start Python again."
    )
