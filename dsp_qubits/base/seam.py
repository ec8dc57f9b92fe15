"""The one way up through the layers.

A few methods belong on a low class and are carried out high above it: a `Signal` plots itself, a `State` writes
itself as sound, and `a * b` makes a mixer. They ask for a service by name, as in `seam.plots.plot_waveform(self)`.
The package's `__init__` says which module gives each service, and that module is imported when it is first needed.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

_modules: dict[str, str] = {}


def fill(services: Mapping[str, str]) -> None:
    """Name the module that gives each service."""
    _modules.update(services)


def __getattr__(service: str) -> Any:
    if service not in _modules:
        raise AttributeError(f"no module gives the service {service!r}")
    module = globals()[service] = import_module(_modules[service])
    return module
