"""Customers a second on M/M/10 at 90% load, beside SimPy: python benchmarks/simulator.py"""

import time

import numpy as np
import queuecast as qc
import simpy

SERVERS, RATE = 10, 9.0


def ours(customers, rng):
    return qc.simulate(np.cumsum(rng.exponential(1 / RATE, customers)), rng.exponential(1, customers), SERVERS).wait


def theirs(customers, rng):
    env, waits = simpy.Environment(), []
    pool = simpy.Resource(env, SERVERS)

    def visit(service):
        came = env.now
        with pool.request() as turn:
            yield turn
            waits.append(env.now - came)
            yield env.timeout(service)

    def source():
        for gap, service in zip(
            rng.exponential(1 / RATE, customers).tolist(), rng.exponential(1, customers).tolist(), strict=True
        ):
            yield env.timeout(gap)
            env.process(visit(service))

    env.process(source())
    env.run()
    return np.array(waits)


if __name__ == "__main__":
    same = [run(50_000, np.random.default_rng(0)) for run in (ours, theirs)]  # also compiles ours
    print(f"largest difference between the two on the same customers: {np.abs(same[0] - same[1]).max():.1e}")
    speeds = []
    for name, run, customers in [("queuecast", ours, 5_000_000), ("SimPy", theirs, 200_000)]:
        began = time.perf_counter()
        wait = run(customers, np.random.default_rng(1)).mean()
        speeds.append(customers / (time.perf_counter() - began))
        print(f"{name:10} {speeds[-1]:12,.0f} customers a second, drawing included; mean wait {wait:.3f}")
    exact = qc.solve(f"M/M/{SERVERS}", arrival_rate=RATE, service_rate=1).wait.mean()
    print(f"{speeds[0] / speeds[1]:.0f} times SimPy; the exact mean wait is {exact:.3f}")
