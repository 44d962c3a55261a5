"""Raising the levels that serve the spans which fall short.

Each piece's share of late units is taken to be a normal tail, which a higher level moves by so many
deviations of the lead-time demand. Units go where they save the most late units for their cost.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ssplace.network.outlook import Outlook
from ssplace.optimize.schedule.tuning import ScheduleTuning
from ssplace.problem.problem import Problem
from ssplace.simulation.forward.trial import ForecastTrial, Promised, Tried

# A piece's share of late units is kept this far from 0 and 1, where its normal score would be endless.
_EDGE = 1e-9
_MOSTLY_LATE = 0.98


class PeriodTopUp:
    """Gathers the units that are added to the levels, in `extra`, as [period, stage]."""

    def __init__(self, trial: ForecastTrial, tuning: ScheduleTuning) -> None:
        self.problem = trial.problem
        self.outlook = trial.outlook
        self.lead = trial.lead
        self.tuning = tuning
        self.extra = np.zeros(trial.outlook.rates.shape)
        self.sd = tuning.caution * _deviations(trial.problem, trial.outlook, *trial.lead)

    def raise_levels(
        self,
        tried: Tried,
        aims: list[np.ndarray | None],
        levels: np.ndarray,
        scores: list[float] | None = None,
        upstream: bool = False,
    ) -> None:
        """Adds what takes each promise's spans to its aims.

        Args:
            aims: for each promise, a share of late units for each span, or None if it may stay as it is.
            scores: for each, the deviations by which all its levels rise to begin with, to the nearest unit.
            upstream: whether the stages that supply a raised one rise by as many of their own deviations.
        """
        added = np.zeros(self.extra.shape)
        for promise, score in zip(tried.part.promises, scores or (), strict=False):
            own = promise.stages
            evenly = np.rint(score * self.sd[:, own]) * (levels[:, own] > 0)
            added[:, own] = np.maximum(added[:, own], evenly)
        for promise, aim in zip(tried.part.promises, aims, strict=True):
            if aim is not None:
                self._share_out(tried, promise, aim, added)
        if not added.any():
            return
        for k in tried.part.laps.customers:
            # Late units have had lead times of all lengths, so a rise must also hold for a while before.
            added[:, k] = self._from_earlier(
                added[:, k], np.sqrt(self.lead.variance[k]) - self.outlook.lengths / 2
            )
        if upstream:
            self._raise_suppliers(tried.part.laps.stages, added, levels)
        self.extra += self._within_bounds(tried.part.laps.stages, added, levels)

    def _raise_suppliers(self, stages: list[int], added: np.ndarray, levels: np.ndarray) -> None:
        """A customer's own stock does little against a supplier's rare and long shortages."""
        scores = added / self.sd
        for k in reversed(stages):
            added[:, k] = np.maximum(added[:, k], np.floor(scores[:, k] * self.sd[:, k]) * (levels[:, k] > 0))
            for arc in self.problem.chain.inbound[k]:
                j = arc.supplier
                long_lead = self.lead.mean[j] + np.sqrt(self.lead.variance[j])
                scores[:, j] = np.maximum(scores[:, j], self._from_earlier(scores[:, k], long_lead))

    def _from_earlier(self, units: np.ndarray, time: np.ndarray | float) -> np.ndarray:
        """For each period, the most of its units and of those of any that starts within `time` of its end."""
        edges = self.outlook.edges
        ends = np.searchsorted(edges[:-1], edges[1:] + np.maximum(time, 0))
        return np.array([units[period:end].max() for period, end in enumerate(ends)])

    def _share_out(self, tried: Tried, promise: Promised, aim: np.ndarray, added: np.ndarray) -> None:
        """Inside, levels are numbered by member and then by period, and pieces by member and then by time."""
        tuning = self.tuning
        chain = self.problem.chain
        members = promise.stages
        periods = len(self.outlook)
        pieces = [tried.part.laps.pieces(k) for k in members]
        level = np.concatenate([i * periods + serving for i, (_, serving) in enumerate(pieces)])
        demand = np.concatenate([tried.outcome.demand[k] for k in members])
        late = np.concatenate([tried.outcome.late[k] for k in members])
        score = special.ndtri(np.clip(late / np.maximum(demand, 1), _EDGE, _MOSTLY_LATE))
        # Each piece's share of each span's units.
        weights = promise.spans[:, np.concatenate([period for period, _ in pieces])] * demand
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1)

        sd = self.sd[:, members].T.ravel()
        pack = np.repeat(chain.pack[members], periods)
        step = pack * np.maximum(np.rint(tuning.fine_step * sd / pack), 1)
        price = np.maximum(chain.holding[members], _EDGE * (chain.holding.max() or 1))
        cost = step * np.outer(price, self.outlook.lengths).ravel()
        units = added[:, members].T.ravel()
        while True:
            missed = special.ndtr(score - (units / sd)[level])
            saved = missed - special.ndtr(score - ((units + step) / sd)[level])
            has_room = units < tuning.longest_step * sd
            chosen = np.zeros(len(units), bool)
            for span in weights[weights @ missed > aim]:
                worth = np.bincount(level, span * saved, len(units)) / cost * has_room
                best = worth.argmax()
                # Small steps are spread, so that levels do not follow the noise. A large one may be enough.
                is_small = step[best] < tuning.coarse_step * sd[best]
                chosen |= (worth > 0) & (worth >= worth[best] * (tuning.near_best if is_small else 1))
            if not chosen.any():
                break
            units += step * chosen
        added[:, members] = units.reshape(len(members), periods).T

    def _within_bounds(self, stages: list[int], added: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """What a `max_stock` leaves no room for goes to the suppliers, from their lead time before."""
        max_stock = self.problem.constraints.max_stock
        for k in reversed(stages):
            blocked = np.maximum(levels[:, k] + added[:, k] - max_stock[k], 0)
            added[:, k] -= blocked
            for arc in self.problem.chain.inbound[k] if blocked.any() else ():
                added[:, arc.supplier] += arc.quantity * self._from_earlier(
                    blocked, self.lead.mean[arc.supplier]
                )
        return added


def _deviations(
    problem: Problem, outlook: Outlook, lead: np.ndarray, lead_variance: np.ndarray
) -> np.ndarray:
    """About the standard deviation of what each period's level has to cover, as [period, stage]."""
    chain = problem.chain
    stages = np.arange(len(chain))
    rates = outlook.rates.copy()
    error = chain.demand.cv * chain.demand.rate
    for arc in reversed(chain.arcs):
        rates[:, arc.supplier] += arc.quantity * rates[:, arc.customer]
        error[arc.supplier] += arc.quantity * error[arc.customer]
    outlook = replace(outlook, rates=rates)
    mean_rate = np.where(chain.rate > 0, chain.rate, 1)
    starts = outlook.edges[:-1, None]
    ends = outlook.edges[1:, None] + lead
    # The higher of the rates in the period's first lead time and in its last.
    window = np.maximum(lead, _EDGE * outlook.edges[-1])
    first = outlook.sold_by(stages, starts + window) - outlook.sold_by(stages, starts)
    last = outlook.sold_by(stages, ends) - outlook.sold_by(stages, ends - window)
    rate = np.maximum(first, last) / window
    dispersion = chain.variance / mean_rate
    variance = dispersion * rate * lead + rate**2 * (lead_variance + (error / mean_rate * lead) ** 2)
    return np.sqrt(variance + np.maximum(dispersion - 1, 0) ** 2 / 2 + chain.lot**2 / 4)
