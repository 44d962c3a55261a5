"""Trying levels by period on a forecast: the service in every span, and whether the targets hold.

Parts of a network that nothing connects are run apart, each for as many laps as it needs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssplace.compiling.checks import require_compiler
from ssplace.network.outlook import Outlook
from ssplace.network.parts import connected_parts
from ssplace.problem.problem import Problem
from ssplace.running.context import Context
from ssplace.running.stopwatch import Phase
from ssplace.running.workers import available_cores
from ssplace.simulation.blocks import Key, in_order
from ssplace.simulation.forward.laps import Laps, RoughLeads
from ssplace.simulation.forward.spans import LapSums, spans_of, tolerance_of
from ssplace.simulation.forward.tuning import LAP_TUNING, LapTuning
from ssplace.simulation.verdict import tolerance as steady_tolerance

# The last of a promise's spans is the whole forecast.
WHOLE = -1
SPANS = slice(WHOLE)


class Promised(NamedTuple):
    """The service of a demand stage, of a service group, or of all a part's customers together."""

    stages: list[int]
    # 0 where there is none.
    target: float
    # As [span, period].
    spans: np.ndarray
    # The group's name, or None for a stage.
    group: str | None = None


@dataclass(frozen=True)
class LapTally:
    """What some laps of one part have shown."""

    # For each of its promises, and then for all its customers over the whole forecast.
    sums: list[LapSums]
    # For each customer, its units in each piece: those asked for, and those that were late.
    demand: dict[int, np.ndarray]
    late: dict[int, np.ndarray]

    @property
    def laps(self) -> int:
        return self.sums[0].laps

    def __add__(self, other: "LapTally") -> "LapTally":
        return LapTally(
            [own + more for own, more in zip(self.sums, other.sums, strict=True)],
            {k: units + other.demand[k] for k, units in self.demand.items()},
            {k: units + other.late[k] for k, units in self.late.items()},
        )


class Finding(NamedTuple):
    """The verdict on one promise."""

    passed: bool
    failed: bool
    # For each span, the whole forecast included: the upper limit of its share of late units, and the most
    # that is allowed.
    upper: np.ndarray
    allowed: np.ndarray


class PartTrial:
    """Stages that links or service groups connect, and what is promised of them."""

    def __init__(self, problem: Problem, laps: Laps, threads: int) -> None:
        self.tuning = laps.tuning
        self.laps = laps
        self.threads = threads
        self.promises = [self._promised([k], problem.constraints.target[k]) for k in self.laps.customers]
        for group in problem.constraints.groups:
            members = np.flatnonzero(group.weight).tolist()
            if members[0] in self.laps.drawers:
                self.promises.append(self._promised(members, group.target)._replace(group=group.name))

    def _promised(self, stages: list[int], target: float) -> Promised:
        outlook = self.laps.outlook
        sizes = np.array([self.laps.drawers[k].order_size for k in stages])
        orders = outlook.rates[:, stages] @ (1 / sizes) * outlook.lengths
        spans = spans_of(outlook.lengths / outlook.day, orders, self.tuning)
        if not len(spans):
            # With no demand in any period there is nothing to meet.
            target = 0
        whole = np.ones(len(outlook), bool)
        return Promised(stages, float(target), np.vstack([spans, whole]))

    def run(self, levels: np.ndarray, count: int, key: Key, context: Context) -> LapTally:
        """So many laps, or fewer if time runs out. The same count and key give the same demand and times."""
        sizes = self.laps.batches(count)

        def batch(number: int) -> LapTally:
            return self._batch(levels, sizes[number], (*key, self.laps.stages[0], number))

        tallies = []
        with context.stopwatch.timing(Phase.SIMULATE):
            for tally in in_order(batch, len(sizes), self.threads, context.deadline):
                tallies.append(tally)
                context.progress.advance(tally.laps * self.laps.events)
        return sum(tallies[1:], tallies[0])

    def _batch(self, levels: np.ndarray, count: int, key: Key) -> LapTally:
        served = self.laps.service(levels, count, key)
        # Demand and late units, as [which of the two, lap, period].
        by_period = {k: np.add.reduceat(own, self.first_pieces(k), axis=2) for k, own in served.items()}
        sums = []
        for promise in self.promises:
            demand, late = sum(by_period[k] for k in promise.stages) @ promise.spans.T.astype(float)
            sums.append(LapSums.of(demand, late))
        # All customers over all periods make one more span.
        demand, late = np.sum(list(by_period.values()), axis=(0, 3))
        sums.append(LapSums.of(demand[:, None], late[:, None]))
        return LapTally(
            sums,
            {k: own.demand.sum(axis=0) for k, own in served.items()},
            {k: own.late.sum(axis=0) for k, own in served.items()},
        )

    def first_pieces(self, k: int) -> np.ndarray:
        """The first of a customer's pieces in each period."""
        return np.searchsorted(self.laps.cuts[k], self.laps.outlook.edges[:-1])

    def first_laps(self, events: float) -> int:
        """The size of a first look that takes no more than about these events."""
        return int(np.clip(events / self.laps.events, 2, self.tuning.first_laps))

    def laps_needed(self, first: LapTally, events: float) -> int:
        """As many as decide the targets closely where that is cheap, and no more than take these events."""
        tuning = self.tuning
        needed = float(first.laps)
        for tolerances, most_each in tuning.precisions:
            needed = first.laps
            for promise, sums in zip(self.promises, first.sums, strict=False):
                if promise.target:
                    reach = tolerances * tolerance_of(promise.target, tuning)
                    own = sums.laps_for(1 - promise.target, reach, self.shared_chance(promise))
                    needed = max(needed, own)
            if needed * self.laps.events <= most_each * len(self.laps.stages):
                break
        return int(max(min(needed, events / self.laps.events), first.laps))

    def shared_chance(self, promise: Promised) -> float:
        """Each span's share of the chance of a false pass, for levels that are set on the test's laps."""
        spans = promise.spans[SPANS]
        # It is shared among the spans that do not overlap.
        apart = 0
        taken = np.zeros(spans.shape[1], bool)
        for span in spans:
            if not (span & taken).any():
                apart += 1
                taken |= span
        return self.tuning.false_pass / apart

    def finding(self, promise: Promised, sums: LapSums, false_pass: float, false_miss: float) -> Finding:
        """The chances are for each span. The whole forecast passes on its estimate, as its spans all have."""
        misses = sums.misses
        allowed = np.full(len(promise.spans), 1 - promise.target + tolerance_of(promise.target, self.tuning))
        allowed[WHOLE] = 1 - promise.target + steady_tolerance(np.array(promise.target))
        upper = misses.upper(false_pass)
        upper[WHOLE] = misses.share[WHOLE]
        passed = bool((upper <= allowed).all())
        failed = not passed and bool((misses.lower(false_miss) > allowed).any())
        return Finding(passed, failed, upper, allowed)


class Tried(NamedTuple):
    """A part, its last look, and a finding for each of its promises. One with no target has None."""

    part: PartTrial
    outcome: LapTally
    findings: list[Finding | None]

    @property
    def passed(self) -> bool:
        return all(finding.passed for finding in self.findings if finding)

    @property
    def is_decided(self) -> bool:
        return all(finding.passed or finding.failed for finding in self.findings if finding)


class ForecastTrial:
    """All the parts of a network. The `lead` times only set how finely demand is drawn and counted."""

    def __init__(
        self,
        problem: Problem,
        outlook: Outlook,
        lead: RoughLeads,
        threads: int | None = None,
        tuning: LapTuning = LAP_TUNING,
    ) -> None:
        self.problem = problem
        self.outlook = outlook
        self.tuning = tuning
        self.lead = lead
        require_compiler()
        laps = [Laps(problem.chain, outlook, stages, lead, tuning) for stages in _parts(problem)]
        self.parts = [PartTrial(problem, own, int(threads or available_cores())) for own in laps]
        spans = sum(len(promise.spans) for part in self.parts for promise in part.promises if promise.target)
        self._false_miss = tuning.false_miss / max(spans, 1)
        self._events = sum(part.laps.events for part in self.parts)

    def refusal(self) -> str | None:
        if self._events * self.tuning.first_laps > self.tuning.most_events:
            return f"a run through it has about {self._events:,.0f} orders, too many to repeat"
        return None

    def events_for(self, part: PartTrial) -> float:
        """The most that one look at a part may take."""
        return self.tuning.most_events * part.laps.events / self._events

    def judged(self, part: PartTrial, outcome: LapTally, looks: int | None = None) -> Tried:
        """A plan that was fixed beforehand gets one of so many `looks`. With None, it was set on these laps.

        All the spans of a fixed plan must pass, so each may have the whole chance of a false pass.
        """
        findings: list[Finding | None] = []
        for promise, sums in zip(part.promises, outcome.sums, strict=False):
            if not promise.target:
                findings.append(None)
                continue
            false_pass = self.tuning.false_pass / looks if looks else part.shared_chance(promise)
            findings.append(part.finding(promise, sums, false_pass, self._false_miss / (looks or 1)))
        return Tried(part, outcome, findings)

    def check(self, levels: np.ndarray, key: Key, context: Context, laps: int | None = None) -> list[Tried]:
        """The verdict on a given plan, from so many `laps`, or from more until every target is decided."""
        tuning = self.tuning
        found = []
        for number, part in enumerate(self.parts):
            context.progress.report(f"Replaying the forecast: part {number + 1} of {len(self.parts)}")
            if laps:
                found.append(self.judged(part, part.run(levels, laps, key, context), looks=1))
                continue
            events = self.events_for(part)
            outcome = part.run(levels, part.first_laps(events), (*key, 0), context)
            wanted = part.laps_needed(outcome, events)
            for look in range(1, tuning.looks + 1):
                more = int(min(wanted, events / part.laps.events)) - outcome.laps
                if more > 0:
                    outcome += part.run(levels, more, (*key, look), context)
                tried = self.judged(part, outcome, tuning.looks)
                if tried.is_decided:
                    break
                wanted *= tuning.growth
            found.append(tried)
        return found


def _parts(problem: Problem) -> list[list[int]]:
    """The stages of each part that has demand, suppliers first."""
    chain = problem.chain
    ties = []
    for group in problem.constraints.groups:
        members = np.flatnonzero(group.weight).tolist()
        ties += [(members[0], member) for member in members]
    part = connected_parts(chain, ties)
    by_part = np.argsort(part, kind="stable")
    parts = np.split(by_part, np.flatnonzero(np.diff(part[by_part])) + 1)
    return [stages.tolist() for stages in parts if chain.demand.present[stages].any()]
