"""How many replications each step of the search gets. All its samples are sized here.

The sizes follow from the simulator's estimate of its own work, so that a seed gives the same plan however
quick the machine is. Only a time limit that cannot be kept otherwise brings in the clock.

Each step gets an allowance out of one budget. Where there are no integer moves, the last two samples serve
only to narrow the margins above the targets, which take stock. A small trial then measures how noisy each
fill rate is, and each stage's samples grow only while the stock that this saves is worth the wait.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ssplace.optimize.improve.precision import Precision
from ssplace.optimize.improve.tuning import SEARCH_TUNING, SampleAllowance, SearchTuning
from ssplace.optimize.improve.workload import Workload
from ssplace.optimize.propose.moves import movable
from ssplace.problem.problem import Problem
from ssplace.running.deadline import Deadline
from ssplace.simulation.certificate import certifying_z

# Small samples score a plan beside the two baselines.
_BASELINES = 2


class DescentEffort(NamedTuple):
    """The descent runs from so many plans, for so many steps. Each takes a growing share of `batch`."""

    starts: int
    steps: int
    batch: int
    # Roughly, the time of the whole search and its verdict, which goes with that of the descent.
    search_seconds: float


@dataclass(frozen=True)
class Effort:
    """The sizes that are known before anything has been simulated."""

    descent: DescentEffort
    # The rounds of integer moves, which are 0 where they would not pay, and the combinations in each.
    rounds: int
    combinations: int
    # The replications on which all plans are first compared.
    search: int
    # Two shortlists, each judged on a larger sample.
    semifinalists: int
    semifinal: int
    finalists: int
    # The last sample and the verdict's, unless a trial sizes them.
    final: int
    verification: int

    @property
    def seconds(self) -> float:
        """Roughly, the time of a whole search and its verdict."""
        return self.descent.search_seconds


class NoiseTrial(NamedTuple):
    """What a small sample showed of one plan. The arrays are by demand stage and then by group."""

    replications: int
    fill_rate: np.ndarray
    # The variance of one replication.
    variance: np.ndarray
    cost: float
    # By the clock.
    seconds: float


def is_grainy(problem: Problem, spread: np.ndarray, tuning: SearchTuning = SEARCH_TUNING) -> bool:
    """Whether single units are a share of the cost that matters."""
    chain = problem.chain
    cost_of_rounding = np.linalg.norm(chain.holding * chain.pack)
    return bool(cost_of_rounding > tuning.samples.grain * (chain.holding @ spread))


@dataclass(frozen=True)
class SampleSizer:
    workload: Workload
    # By stage: the standard deviation of its outstanding orders.
    spread: np.ndarray
    tuning: SearchTuning = SEARCH_TUNING

    @property
    def problem(self) -> Problem:
        return self.workload.problem

    @cached_property
    def budget(self) -> float:
        """The seconds that all steps together may take."""
        samples = self.tuning.samples
        return samples.budget_seconds.clip(samples.budget_replications * self.workload.work())

    @cached_property
    def shortage_share(self) -> float:
        """The share of replications that count as a shortage, at the highest target."""
        mixture = self.workload.mixture
        if mixture:
            share = 1 / mixture.noise(self.problem.chain.demand.present)
        else:
            share = 1 - self.problem.constraints.targets.max()
        return min(share, self.tuning.samples.commonest_shortage)

    @cached_property
    def effort(self) -> Effort:
        samples = self.tuning.samples
        work = self.workload.work
        rounds, search = self._moves()
        if rounds:
            semifinal = samples.semifinal_with_moves
            semifinalists = samples.semifinalists_with_moves
            finalists = samples.finalists_with_moves
        else:
            search = self._size(work(1 + _BASELINES), samples.search_without_moves, self.shortage_share)
            semifinal = samples.semifinal_without_moves
            semifinalists = samples.semifinalists_without_moves
            finalists = samples.finalists_without_moves
        return Effort(
            descent=self._descent(),
            rounds=rounds,
            combinations=samples.combinations,
            search=search,
            semifinalists=semifinalists,
            semifinal=self._size(work(semifinalists), semifinal, self.shortage_share),
            finalists=finalists,
            final=self._size(work(finalists + _BASELINES, samples.final_stock_share), samples.final),
            verification=self._size(work(1, 0), samples.verification),
        )

    def _size(self, work: float, allowed: SampleAllowance, counting: float = 1, steps: int = 1) -> int:
        """The replications, of `work` seconds each, for so many `steps` together.

        Only the share `counting` of them count toward the least that is allowed.
        """
        least = steps * allowed.least / counting
        wanted = min(max(allowed.seconds / work, least), steps * allowed.most)
        affordable = allowed.share * self.budget / work
        return _two_digits(max(min(wanted, affordable), self.tuning.samples.fewest_replications))

    def _descent(self) -> DescentEffort:
        samples = self.tuning.samples
        least_batch = self.tuning.descent.least_batch
        chain = self.problem.chain
        work = self.workload.rough.work(1, self.tuning.descent.stock_share)

        # The budget has a floor, which a quick network's descent has no use for.
        allowed = samples.descent_step
        seconds = allowed.share * samples.budget_replications * self.workload.work()
        share = max(seconds, samples.least_descent_seconds) / self.budget
        allowed = allowed._replace(share=min(share, allowed.share))

        if len(chain) <= samples.few_stages:
            steps = samples.steps_if_few
            total = self._size(work, allowed, self.shortage_share, steps)
        else:
            total = self._size(work, allowed, self.shortage_share, int(samples.steps_if_many.least))
            # Many stages gain more from further steps than from larger batches.
            steps = int(samples.steps_if_many.clip(total // least_batch))

        batch = max(total // steps, least_batch)
        if self.problem.constraints.targets.any():
            wanted = samples.shortages_a_stage * len(chain) / len(chain.customers) / self.shortage_share
            batch = int(np.clip(wanted, batch, samples.most_batch_growth * batch))

        is_quick = total * work < samples.second_start_share * self.budget
        starts = 2 if is_quick else 1
        search_seconds = starts * (samples.rest_of_search * total + steps * batch) * work
        return DescentEffort(starts, steps, batch, search_seconds)

    def _moves(self) -> tuple[int, int]:
        """The rounds of integer moves that pay, and the replications in each."""
        samples = self.tuning.samples
        problem = self.problem
        stages = len(problem.chain)
        singles = min(samples.moves_a_stage * int(movable(problem).sum()), samples.most_moves)
        work = self.workload.work(singles) + self.workload.work(samples.combinations)
        count = self._size(work, samples.search_with_moves, self.shortage_share)
        round_seconds = count * work

        # Rules on levels are often kept in whole steps, however large the levels.
        is_tied = problem.constraints.rules or problem.constraints.caps
        is_cheap = round_seconds < samples.cheap_round_seconds
        pays = is_tied or is_cheap or is_grainy(problem, self.spread, self.tuning)
        if not pays or stages > self.tuning.most_stages_for_moves:
            return 0, count
        most = samples.rounds_if_tiny if stages <= samples.tiny_stages else samples.rounds_otherwise
        affordable = int(samples.moves_share * self.budget / round_seconds)
        return min(most, affordable), count

    def exact_moves(self) -> tuple[int, int]:
        """On the exact evaluation: the rounds of integer moves, and the combinations in each."""
        samples = self.tuning.samples
        rounds = samples.exact_rounds.clip(samples.exact_stage_rounds / len(self.problem.chain))
        return int(rounds), samples.exact_combinations

    def allowed_precision(self) -> Precision:
        """The last two samples as their allowances size them."""
        return Precision(self.workload, self.effort.final, self.effort.verification, tuning=self.tuning)

    @property
    def trial_size(self) -> int:
        tuning = self.tuning.precision
        return int(tuning.trial_size.clip(tuning.trial_seconds / self.workload.work(futures=True)))

    @cached_property
    def certifying_z(self) -> float | None:
        """None unless the last sample can be the verdict too. For that, end stages must hold all targets."""
        constraints = self.problem.constraints
        has_target = constraints.target > 0
        if constraints.has_shared or constraints.caps_delay or self.workload.mixture or not has_target.any():
            return None
        is_free_to_rise = self.problem.fitted & np.isinf(constraints.max_stock)
        if not is_free_to_rise[has_target].all():
            return None
        return certifying_z(int(has_target.sum()), self.tuning.verdict)

    @cached_property
    def _fewest_replications(self) -> np.ndarray:
        """By target: a last sample smaller than this could not prove it at any level."""
        target = self.problem.constraints.targets
        shortages = self.tuning.precision.shortages_to_certify * (self.certifying_z or 0) ** 2
        return self.workload.heaviness * shortages / (1 - target)

    def worthwhile_precision(self, trial: NoiseTrial, deadline: Deadline) -> Precision:
        """The last two samples that best trade stock against time, for plans like the trial's."""
        tuning = self.tuning.precision
        price = self._price_of_service(trial.cost)
        variance_left = self._variance_left(trial)
        milliseconds = 1000 * self.workload.work()
        longest = tuning.seconds.clip(tuning.seconds_at_a_millisecond * milliseconds**tuning.seconds_power)
        sizes = [_two_digits(size) for size in np.geomspace(*tuning.size, tuning.size_choices)]
        sizes = [size for size in sizes if size >= self._fewest_replications.max()] or sizes[-1:]

        # Patience is the seconds that saving the whole cost would be worth.
        most_patience = 100 * (tuning.patience * self.budget)
        if self.certifying_z:
            most_patience *= tuning.one_sample_share
            longest *= tuning.one_sample_share
        for patience in most_patience * tuning.patience_cut ** np.arange(tuning.patience_cuts):
            options = [self._shared_out(size, variance_left, price, patience) for size in sizes]
            best = min(options, key=partial(self._loss, price=price, patience=patience))
            if best.work() <= longest or best.final == sizes[0]:
                break
            sizes = [size for size in sizes if size <= best.final]
        return self._in_time(best, trial, deadline)

    def last_sample(self, precision: Precision) -> tuple[int, float]:
        """The replications that every stage gets in the last sample, and the share that measure stock."""
        chain = self.problem.chain
        constraints = self.problem.constraints
        stock = precision.stock_count
        # These set levels by the stock and the backorders themselves.
        if chain.backorder.any() or constraints.caps_delay or constraints.caps or constraints.rules:
            allowed = self.tuning.samples.final_stock_share * self.effort.final
            stock = max(stock, min(allowed, precision.hurried or np.inf))
        count = int(max(precision.counts[chain.customers].min(), stock))
        return count, min(stock / count, 1)

    def _variance_left(self, trial: NoiseTrial) -> np.ndarray:
        """By target: the variance of the trial's replications, as a share of that with no futures."""
        constraints = self.problem.constraints
        left = np.ones(len(constraints.targets))
        if self.workload.mixture:
            return left
        plain = self.workload.noise(trial.fill_rate)
        # As if one more replication had been late throughout, so that few shortages claim little.
        doubt = 0.5 / trial.replications
        left[self.problem.has_fill_rate] = (trial.variance + doubt) / (plain + doubt)
        return left

    def _price_of_service(self, cost: float) -> np.ndarray:
        """By target: the slope of the cost by its fill rate, as a share of the cost, were demand normal."""
        constraints = self.problem.constraints
        target = constraints.targets
        of_stages = self.problem.chain.holding * self.spread
        of_groups = [of_stages @ (group.weight > 0) for group in constraints.groups]
        worth = np.where(target > 0, np.append(of_stages, of_groups), 0)
        score = special.ndtri(np.where(target > 0, target, 0.5))
        return worth * np.sqrt(2 * np.pi) * np.exp(score * score / 2) / (cost or 1)

    def _shared_out(
        self, size: int, variance_left: np.ndarray, price: np.ndarray, patience: float
    ) -> Precision:
        """Samples of this size, of which each stage takes the share that is best for it."""
        tuning = self.tuning.precision
        problem = self.problem
        halvings = min(tuning.halvings, int(np.log2(size / tuning.size.least)))
        # Groups, rules and weights all tie the stages' samples together.
        if problem.constraints.is_ruled or self.workload.mixture:
            halvings = 0
        shares = 0.5 ** np.arange(halvings + 1)
        by_share = shares[:, None]
        verification = int(tuning.verification * size)
        options = Precision(
            self.workload,
            size,
            verification,
            variance_left,
            by_share,
            tuning=self.tuning,
            certifying_z=self.certifying_z,
            price=price,
        )
        stock = price * options.margin(problem.constraints.targets)
        wait = by_share * size * self._following_work / patience
        loss = np.where(by_share * size >= self._fewest_replications, stock + wait, np.inf)
        return replace(options, share=shares[loss.argmin(axis=0)])

    @cached_property
    def _following_work(self) -> np.ndarray:
        """By target: the work that it adds to both samples, for each replication in the last."""
        tuning = self.tuning.precision
        in_both = 1 if self.certifying_z else 1 + tuning.followed * tuning.verification
        work = np.zeros(len(self.problem.constraints.targets))
        work[self.problem.chain.customers] = self.workload.following_work * in_both
        return work

    def _loss(self, precision: Precision, price: np.ndarray, patience: float) -> float:
        """As a share of the cost: the margins, the noise in the levels, and the wait."""
        target = self.problem.constraints.targets
        margins = price @ precision.margin(target)
        error = np.sqrt(precision.variance(target) / (precision.share * precision.final))
        return float(margins + np.linalg.norm(price * error) + precision.work() / patience)

    def _in_time(self, precision: Precision, trial: NoiseTrial, deadline: Deadline) -> Precision:
        """With a smaller last sample, if at the trial's pace it would overrun the time limit."""
        tuning = self.tuning.precision
        work = self.workload.work
        pace = trial.seconds / trial.replications / work(futures=True)
        needed = precision.final * precision.replication_work + precision.stock_count * work()
        available = self.tuning.time.final * deadline.remaining
        if pace * needed <= available:
            return precision
        deadline.cut_short = True
        affordable = available / (pace * work(1, tuning.stock_share, futures=True))
        hurried = int(np.clip(affordable, tuning.trial_size.least, precision.final))
        return replace(precision, hurried=hurried, certifying_z=None)


def _two_digits(size: float) -> int:
    """Rounded, so that a size does not turn on the last bits of an estimate."""
    return int(float(f"{size:.2g}"))
