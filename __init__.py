"""Turn operational logs into staffing plans that hold."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from .api import BacktestResult, Plan, backtest, plan

# Each name loads with its first use, so that importing the package costs nothing.
_HOMES = {
    "api": ("BacktestResult", "Plan", "backtest", "plan"),
}

__all__ = ["BacktestResult", "InputError", "Plan", "backtest", "plan"]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module 'queuecast' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
