"""Finding drivers through entry points, and their vendors' libraries."""

import tomllib
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from pydantic import ValidationError

from .protocols import DeviceError, DriverOptions

Role = Literal["camera", "laser", "sensor"]
CHECKOUT = Path(__file__).resolve().parents[1] / "pyproject.toml"


@cache
def driver_names(role: Role) -> dict[str, EntryPoint]:
    group = f"nlos_lab.{role}s"
    # A checkout runs without being installed, so its own entry points are read where they are declared.
    project = tomllib.loads(CHECKOUT.read_text("utf-8")).get("project", {}) if CHECKOUT.exists() else {}
    own = {
        name: EntryPoint(name, value, group) for name, value in project.get("entry-points", {}).get(group, {}).items()
    }
    return {point.name: point for point in entry_points(group=group)} | own


def load_driver(role: Role, name: str) -> Any:
    """The driver's class. It has a `label` and a pydantic model `Options`, and is made from those options."""
    if name not in driver_names(role):
        raise DeviceError(f"No {role} driver named {name!r} is installed here: install the package that has it.")
    try:
        return driver_names(role)[name].load()
    except Exception as problem:  # a lab's own module can raise anything
        raise DeviceError(f"The {role} driver {name!r} cannot be loaded: {problem!r}.") from None


def driver_options(role: Role, name: str, values: dict[str, Any]) -> DriverOptions:
    try:
        return load_driver(role, name).Options(**values)
    except ValidationError as problem:
        causes = "; ".join(f"{'.'.join(map(str, own['loc']))}: {own['msg']}" for own in problem.errors())
        raise DeviceError(f"The options of the {role} driver {name!r} are not valid ({causes}).") from None


def make_device(role: Role, name: str, values: dict[str, Any]) -> Any:
    return load_driver(role, name)(driver_options(role, name, values))


def require(module: str, extra: str) -> ModuleType:
    """Import a vendor's library when it is first needed. `extra` is the optional extra that brings it."""
    try:
        return import_module(module)
    except ImportError as problem:
        raise DeviceError(
            f"This needs {module.partition('.')[0]}, which cannot be imported ({problem}). Install it with "
            f"`pip install 'nlos-lab[{extra}]'`, or in a checkout `.venv/bin/pip install -r requirements/{extra}.txt`."
        ) from None
