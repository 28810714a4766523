"""The approximate models' error against the simulator, as a table: python benchmarks/approximations.py"""

import itertools

import numpy as np
import queuecast as qc

CUSTOMERS, WITHIN = 2_000_000, 0.2
SIZES = (2, 6, 30)
SERVICES = (
    qc.deterministic(value=1),
    qc.weibull(mean=1, cv=0.6),
    qc.lognormal(mean=1, cv=1.2),
    qc.gamma(mean=1, cv=1.8),
)
REGULAR, BURSTY = qc.gamma(mean=1, cv=0.6), qc.gamma(mean=1, cv=1.6)
PATIENCE = qc.weibull(mean=1.5, cv=1.3)
FAMILIES = {
    "M/G/c": {},
    "G/G/c, gaps with CV 0.6": {"interarrival": REGULAR},
    "G/G/c, gaps with CV 1.6": {"interarrival": BURSTY},
    "M/G/c+G": {"patience": PATIENCE},
    "G/G/c+G, gaps with CV 0.6": {"interarrival": REGULAR, "patience": PATIENCE},
    "G/G/c+G, gaps with CV 1.6": {"interarrival": BURSTY, "patience": PATIENCE},
    "M/G/c/K, 8 places to wait": {"waiting_room": 8},
    "G/G/c/K, gaps with CV 1.6": {"interarrival": BURSTY, "waiting_room": 8},
    "G/G/c/c, gaps with CV 1.6": {"interarrival": BURSTY, "waiting_room": 0},
    "M^X/G/c, in pairs": {"batch": (0, 1)},
    "M/G/c, round robin": {"dispatch": "round-robin"},
}


def loads(pool, servers):
    """A comfortable and a tight load, by the square-root rule."""
    sharing = servers if pool.dispatch == "shared" else 1
    for margin in (0.7, 0.0) if pool.has_way_out else (0.7, 0.3):
        yield ((np.sqrt(margin**2 + 4 * sharing) - margin) / 2) ** 2 * servers / sharing


def errors(pool, servers, load, rng):
    """Predicted less simulated: two shares in points, and two means in percent if large enough to measure."""
    gaps = (pool.interarrival or qc.exponential(mean=1)).sample(rng, CUSTOMERS)
    gaps *= np.arange(CUSTOMERS) % len(pool.batch or [1]) == 0
    service = pool.service.sample(rng, CUSTOMERS)
    patience = pool.patience and pool.patience.sample(rng, CUSTOMERS)
    rules = {"patience": patience, "waiting_room": pool.waiting_room, "dispatch": pool.dispatch}
    trace = qc.simulate(gaps.cumsum() / gaps.mean() / load, service / service.mean(), servers, **rules)
    served, waits = trace.outcome == 0, trace.wait[trace.outcome != 2]
    wait, lost, predicted = waits.mean(), 1 - served.mean(), pool.performance(load, servers)
    return 100 * np.array(
        [
            predicted.service_level(WITHIN) - (served & (trace.wait <= WITHIN)).mean(),
            predicted.p_wait - (waits > 0).mean(),
            predicted.mean_wait / wait - 1 if wait > 0.01 else np.nan,
            (predicted.p_block + predicted.p_abandon) / lost - 1 if lost > 0.002 else np.nan,
        ]
    )


def cell(values):
    values = values[~np.isnan(values)]
    return f"{np.median(np.abs(values)):.1f} ({values[np.abs(values).argmax()]:+.1f})" if values.size else ""


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    print("| system | service level, points | had to wait, points | mean wait, % | share lost, % |")
    print("| --- | --- | --- | --- | --- |")
    for name, fields in FAMILIES.items():
        pools = [qc.Pool(service=service, **fields) for service in SERVICES]
        cases = [(pool, size, load) for pool, size in itertools.product(pools, SIZES) for load in loads(pool, size)]
        table = np.array([errors(*case, rng) for case in cases])
        print(f"| {name} | {' | '.join(map(cell, table.T))} |", flush=True)
