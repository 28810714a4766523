"""Turn operational logs into staffing plans that hold."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors and type checkers; a test keeps the two lists alike
    from .api import BacktestResult, Plan, backtest, plan
    from .errors import InputError
    from .models.birth_death_chain import BirthDeath
    from .models.chains import MarkovChain
    from .models.closed import ClosedNetwork
    from .models.design import cheapest_servers, fewest_servers, highest_rate, smallest_room
    from .models.distributions import (
        Distribution,
        deterministic,
        discrete,
        distribution,
        empirical,
        erlang,
        exponential,
        gamma,
        hyperexponential,
        hypoexponential,
        lognormal,
        piecewise,
        uniform,
        weibull,
    )
    from .models.infinite import InfiniteServers
    from .models.lines import BlockingLine
    from .models.networks import OpenNetwork
    from .models.pool import Pool
    from .models.result import Queue
    from .models.simulation import simulate
    from .models.sizing import servers_needed
    from .models.solve import solve
    from .models.targets import Target

# Each name loads with its first use, so that importing the package costs nothing.
_HOMES = {
    "api": "BacktestResult Plan backtest plan",
    "errors": "InputError",
    "models.birth_death_chain": "BirthDeath",
    "models.chains": "MarkovChain",
    "models.closed": "ClosedNetwork",
    "models.design": "cheapest_servers fewest_servers highest_rate smallest_room",
    "models.distributions": "Distribution deterministic discrete distribution empirical erlang exponential gamma "
    "hyperexponential hypoexponential lognormal piecewise uniform weibull",
    "models.infinite": "InfiniteServers",
    "models.lines": "BlockingLine",
    "models.networks": "OpenNetwork",
    "models.pool": "Pool",
    "models.result": "Queue",
    "models.simulation": "simulate",
    "models.sizing": "servers_needed",
    "models.solve": "solve",
    "models.targets": "Target",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = [
    "BacktestResult", "BirthDeath", "BlockingLine", "ClosedNetwork", "Distribution", "InfiniteServers",
    "InputError", "MarkovChain", "OpenNetwork", "Plan", "Pool", "Queue", "Target", "backtest", "cheapest_servers",
    "deterministic", "discrete", "distribution", "empirical", "erlang", "exponential", "fewest_servers", "gamma",
    "highest_rate", "hyperexponential", "hypoexponential", "lognormal", "piecewise", "plan", "servers_needed",
    "simulate", "smallest_room", "solve", "uniform", "weibull",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'queuecast' has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
