"""Identify and forecast storage units from prices and dispatch. docs/python.md is the manual."""

from ._library import Error, FleetfitWarning, InputError, version
from .fleet import Fleet
from .market import clear, screen, tariff
from .model import Model, fit

__version__ = version()
__all__ = [
    "Error",
    "Fleet",
    "FleetfitWarning",
    "InputError",
    "Model",
    "clear",
    "fit",
    "screen",
    "tariff",
]
