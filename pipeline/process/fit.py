"""How far the network explains the log, and so what the answers may rest on."""

from dataclasses import dataclass

import numpy as np

from ...models.units import format_duration
from ..arrays import Floats
from .checks import STEADY, Check, graded
from .flow import Formulas, Replayer
from .measure import Measured
from .result import Trust

CLOSE, ROUGH = 0.1, 0.3  # errors in the waits, as shares of the end-to-end time


@dataclass(frozen=True)
class Judgement:
    checks: tuple[Check, ...]  # the last is whether the formulas reproduce the waits
    doubts: tuple[Check, ...]  # those that bear on the answers
    chance: float  # by what share an answer may be off, for want of a longer log
    replay_chance: float
    trust: Trust
    basis: str
    replay: Replayer
    predicted: Floats  # today's waits by the formulas
    replayed: Floats


def judge(measured: Measured, checks: list[Check], seed: int) -> Judgement:
    flow, formulas = measured.flow, Formulas()
    predicted, replayed = formulas.waits(flow, flow.servers), np.full(len(flow.names), np.nan)
    replay = Replayer(measured.routes, flow, seed)
    if replay.can_hold(flow):
        replayed = replay.waits(flow, flow.servers)

    def error(waits: Floats, observed: Floats) -> float:
        """Station by station, so that errors do not cancel."""
        weights = flow.visits * measured.known
        gaps = np.abs(waits - observed)[weights > 0]
        return float(weights[weights > 0] @ gaps / max(measured.end_to_end, 1e-300))

    chance = min(2.5 * measured.noise / max(measured.end_to_end, 1e-300), CLOSE)
    formula_error = error(predicted, measured.waits)
    replay_error = error(
        replayed, measured.waits if flow.population else measured.route_waits / np.maximum(measured.known, 1e-9)
    )
    rushes = any(one.assumption == STEADY and one.verdict != "holds" for one in checks) and not flow.population
    doubted = formula_error > CLOSE + chance or (rushes and replay_error < formula_error)
    by_replay = doubted and replay_error <= CLOSE + chance * bool(flow.population)
    finding = (
        f"The formulas give {format_duration(flow.end_to_end(predicted))} from end to end, against "
        f"{format_duration(measured.end_to_end)} in the log; their errors add up to {formula_error:.0%} of that."
    )
    if np.isinf(formula_error):
        worst = flow.names[int(np.argmax(flow.loads / flow.servers))]
        finding = f"{worst} gets more work than its servers can do, so the formulas have no steady state."
    if by_replay:
        finding += (
            f" A replay of the log's own cases is within {max(replay_error, 0.01):.0%}, so the answers come from that."
        )
    fit = graded(
        "The network reproduces the waits", formula_error, CLOSE + chance, np.inf if by_replay else ROUGH, finding
    )

    # A replay has the rushes in it, and does not need the formulas to be right.
    doubts = [one for one in (*checks, fit) if one.verdict != "holds"]
    doubts = [one for one in doubts if not (by_replay and (one is fit or (rushes and one.assumption == STEADY)))]
    verdicts = {one.verdict for one in doubts}
    trust: Trust = "none" if "fails" in verdicts else "rough" if "strained" in verdicts else "good"
    varied = (flow.service_cv[flow.staffed] != 1).any() and flow.population
    basis = "replay" if by_replay else "two-moment" if formulas.corrects(flow) else "approximate" if varied else "exact"
    # A replay has only some of a large log's cases, and is that much less sure.
    replay_chance = min(chance / measured.route_share**0.5, CLOSE)
    return Judgement(
        checks=(*checks, fit),
        doubts=tuple(doubts),
        chance=replay_chance if by_replay else chance,
        replay_chance=replay_chance,
        trust=trust,
        basis=basis,
        replay=replay,
        predicted=predicted,
        replayed=replayed,
    )
