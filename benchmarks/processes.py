"""Networks against simulation, and processes recovered from synthetic logs: python benchmarks/processes.py"""

import itertools
import time

import numpy as np
import pandas as pd
import queuecast as qc
from queuecast.data.processes import THREE, USERS, Station, closed_log, open_log, routing_of
from queuecast.errors import InputError
from scipy import sparse


def correction(networks=40):
    """Random networks of 2 to 5 stations with loops, at 50% to 90% load, with CVs from 0.2 to 2."""
    rng, errors = np.random.default_rng(2026), []
    for seed in range(networks):
        count = rng.integers(2, 6)
        weights = 0.6 * rng.random((count, count + 1)) ** 3 * (rng.random((count, count + 1)) < 0.5)
        weights += 0.6 * np.eye(count, count + 1, 1) + 0.03 * np.eye(count + 1)[-1]
        routing, external = (weights / weights.sum(axis=1, keepdims=True))[:, :-1], np.eye(count)[0]
        servers, cvs = rng.choice([1, 1, 2, 3, 6], count), rng.choice([0.2, 0.5, 0.7, 1, 1.5, 2], count)
        means = rng.uniform(0.5, 0.9, count) * servers / np.linalg.solve(np.eye(count) - routing.T, external)
        gaps, names = rng.choice([1, 1, 0.5, 1.5]), [str(station) for station in range(count)]
        stations = {
            name: Station(size, f"gamma(mean={mean}, cv={cv})", dict(zip(names, row, strict=True)))
            for name, size, mean, cv, row in zip(names, servers, means, cvs, routing, strict=True)
        }
        log = open_log(stations, [3600] * 50, gaps=f"gamma(mean=1, cv={gaps})", rounding=1e-6, seed=seed)
        simulated = (log["end"] - log["arrival"]).dt.total_seconds().sum() / log["case_id"].nunique()
        given = {"external_rates": external, "service_rates": 1 / means, "servers": servers, "routing": routing}
        corrected = qc.OpenNetwork(**given, service_cvs=cvs, arrival_cvs=[gaps] * count)
        errors.append([abs(network.mean_sojourn / simulated - 1) for network in (qc.OpenNetwork(**given), corrected)])
    for name, column in zip(("Jackson", "two-moment"), np.transpose(errors), strict=True):
        print(f"{name}: end-to-end error {column.mean():.1%} on average, {column.max():.1%} at most")


def open_time(servers):
    rates = {"external_rates": [25 / 3600, 0, 0], "service_rates": [1 / 240, 1 / 360, 1 / 300]}
    try:
        return qc.OpenNetwork(**rates, servers=servers, routing=routing_of(THREE)).mean_sojourn
    except InputError:
        return np.inf


def closed_time(servers):
    given = {"service_rates": [1 / 20, 1, 1 / 1.5], "servers": ["inf", *servers], "routing": routing_of(USERS)}
    return 20 / qc.ClosedNetwork(population=20, **given).stations[0].throughput - 20


def recovery(name, stations, make_log, true_time, total, target, seeds=20):
    staffed = [station for station, one in stations.items() if one.servers < np.inf]
    times = {servers: true_time(servers) for servers in itertools.product(range(1, 8), repeat=len(staffed))}
    best = {
        "spread": min((one for one in times if sum(one) == total), key=times.get),
        "target": min((one for one in times if times[one] <= target), key=lambda one: (sum(one), times[one])),
    }
    true = (
        pd.DataFrame(routing_of(stations), stations, stations).assign(out=lambda frame: 1 - frame.sum(axis=1)).stack()
    )
    worst, covered, equal = 0.0, [], 0
    for seed in range(seeds):
        tables = qc.plan([make_log(seed)], total_servers=total, end_to_end=target, horizon="1h").results.process.tables
        routing = tables["routing"].fillna({"next_queue": "out"}).set_index(["queue", "next_queue"])
        truth = true[routing.index].to_numpy()
        worst = max(worst, np.abs(routing["probability"] - truth).max())
        covered += list(((routing["probability_low"] <= truth) & (truth <= routing["probability_high"]))[truth % 1 > 0])
        found = tables["allocation"].set_index(["question", "queue"])["servers"]
        equal += all(tuple(found[question][staffed]) == servers for question, servers in best.items())
    print(
        f"{name}, {seeds} logs: routing within {worst:.4f}, intervals cover {np.mean(covered):.0%}, "
        f"both allocations equal exhaustive search in {equal}"
    )


def speed():
    ladder = sparse.diags_array([np.full(299, 0.9), np.ones(299)], offsets=[1, -1])
    site = {"service_rates": [0.01, 0.1, 500, 0.05], "servers": ["inf", 5000, 1, 10_000]}
    for name, solve in {
        "stiff chain of 90,000 states": qc.MarkovChain.from_rates(
            sparse.kronsum(1e6 * ladder, ladder / 1e6)
        ).stationary,
        "closed network of 100,000 customers": lambda: qc.ClosedNetwork(population=100_000, **site).stations,
        "line of 5 stations with 5 places each": lambda: qc.BlockingLine(
            arrival_rate=1.5, service_rates=[2] * 5, waiting_rooms=[5] * 5
        ),
    }.items():
        began = time.perf_counter()
        solve()
        print(f"{name}: {time.perf_counter() - began:.2f} s")


if __name__ == "__main__":
    speed()
    correction()
    recovery("three stations", THREE, lambda seed: open_log(THREE, [25] * 800, seed=seed), open_time, 12, 1020)
    recovery("closed network", USERS, lambda seed: closed_log(USERS, 20, 50_000, seed=seed), closed_time, 7, 7)
