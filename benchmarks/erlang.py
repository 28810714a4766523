"""Staffing 10,000 intervals beside pyworkforce, and the array engine's pace: python benchmarks/erlang.py"""

import time

import numpy as np
import queuecast as qc
from pyworkforce.queuing import ErlangC

LOADS, SERVICE, TARGET = np.linspace(1, 500, 10_000), 180, "80% in 20s"


def timed(work, repeats=5):
    """The result, and the least processor time that it took."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, min(times)


def theirs():
    queues = (ErlangC(transactions=load, aht=SERVICE, asa=20, interval=SERVICE) for load in LOADS.tolist())
    return [queue.required_positions(0.8)["raw_positions"] for queue in queues]


def staffing():
    peer, peer_time = timed(theirs, repeats=2)
    ours, our_time = timed(lambda: qc.servers_needed(LOADS / SERVICE, 1 / SERVICE, TARGET))
    print(
        f"Erlang C: queuecast {1000 * our_time:.1f} ms, pyworkforce {peer_time:.2f} s, {peer_time / our_time:.0f} times"
    )
    print(f"  the same answer in {np.sum(ours == peer):,} of {len(LOADS):,} intervals")

    ours, our_time = timed(lambda: qc.servers_needed(LOADS / SERVICE, 1 / SERVICE, TARGET, patience=SERVICE))
    traffic = {"service": SERVICE, "patience": SERVICE}
    chain = [qc.fewest_servers("M/M/c+M", TARGET, arrival_rate=a / SERVICE, **traffic).servers for a in LOADS[::100]]
    print(f"Erlang A: queuecast {1000 * our_time:.0f} ms")
    print(f"  the same answer as the birth-death chain in {np.sum(ours[::100] == chain)} of {len(chain)} intervals")


def engine():
    rng = np.random.default_rng(0)
    loads = np.exp(rng.uniform(np.log(0.001), np.log(20_000), 100_000))
    servers = np.maximum(np.round(loads + rng.uniform(-1, 3, loads.size) * np.sqrt(loads)), 1)
    markov, general = qc.exponential(mean=SERVICE), qc.lognormal(mean=SERVICE, cv=1.3)
    knots = np.geomspace(1, 900, 30)
    print("The service level at 100,000 points, from 0.001 to 20,000 erlangs:")
    for pool in (
        qc.Pool(service=markov),
        qc.Pool(service=general, interarrival=general),
        qc.Pool(service=general, waiting_room=20),
        qc.Pool(service=markov, patience=markov),
        qc.Pool(service=general, patience=qc.piecewise(knots, 1 - np.exp(-((knots / 400) ** 0.7)))),
        qc.Pool(service=markov, patience=markov, waiting_room=20),
    ):
        _, seconds = timed(lambda pool=pool: pool.performance(loads / SERVICE, servers).service_level(20), repeats=2)
        print(f"  {pool.notation():<10} {seconds:.2f} s")


if __name__ == "__main__":
    staffing()
    engine()
