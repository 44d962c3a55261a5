"""Which lines of a ledger or an export are outside demand: signs, reversals, returns and transfers."""

import re
from collections import defaultdict

import numpy as np

from ssplace.errors import InputError
from ssplace.io.places import Stages
from ssplace.io.reading import warn
from ssplace.io.records import statuses
from ssplace.io.records.account import Ground
from ssplace.io.records.opening import RecordLines
from ssplace.io.tables import cells
from ssplace.io.tables.dates import DAY
from ssplace.io.tables.filters import quoted, tally_text
from ssplace.io.tables.lines import codes_of, joint_codes
from ssplace.io.tables.qualifiers import words_of
from ssplace.network.model import Network
from ssplace.network.names import item_and_location

UNDONE = "they are reversals, or the lines that these cancel"
# In a ledger, issues are at least this many times as frequent as the lines of the other sign.
_ISSUES_TO_RECEIPTS = 2
# In a list of sales, returns are at most this share of the sales' lines, and this share of their units.
_RETURNED_LINES = 1 / 3
_RETURNED_UNITS = 0.5
# So few negative lines are returns, whatever their size.
_FEW_LINES = 2
# An amount that a stage has only once is still reversed by its negative after this many days.
_DAYS_TO_NOTICE = 31
# So is an amount that is this many times any other of its stage, however often and late. In a ledger, where
# the inflow may be a receipt, it must follow within so many days.
_OUTSIZED = 3
_DAYS_IN_LEDGER = 3
# Where a ledger's inflows match more than this share of its issues, they are receipts of the same lots.
_MOST_REVERSED = 0.1


def leave_out_internal(records: RecordLines, stage: np.ndarray, network: Network, stages: Stages) -> None:
    """What one stage sends to another is demand that the model derives itself."""
    index = {name: k for k, name in enumerate(stages.names)}
    links = {(index[link.source], index[link.target]) for link in network.links}
    suppliers = [source for source, _ in links]
    account = records.account

    is_alone = ~np.isin(stage, [end for link in links for end in link])
    leaving = records.marks(statuses.TRANSFERS) & account.used & is_alone
    if leaving.any():
        raise InputError(
            f"has transfers at {stages.names[stage[leaving.argmax()]]!r}, which has no links, so they may be "
            f"its demand or not: {account.counted(leaving)}. {_advice(records, leaving)}",
            records.lines.source,
        )
    records.rule_out(statuses.TRANSFERS)
    is_consumed = records.marks(statuses.CONSUMED) & np.isin(stage, suppliers)
    account.leave_out(is_consumed, f"they {statuses.CONSUMED}", Ground.RULED_OUT)
    for column in records.lines.qualifying:
        is_receiver = re.fullmatch(statuses.RECEIVERS, words_of(records.lines.labels[column]))
        if links and is_receiver and column not in records.lines.grid.filters:
            is_sent = _sent_along_links(records, column, stage, links, stages)
            account.leave_out(is_sent, f"they {statuses.TRANSFERS}", Ground.RULED_OUT)


def _advice(records: RecordLines, rows: np.ndarray) -> str:
    column = records.marked_by[statuses.TRANSFERS]
    label = records.lines.labels[column]
    coded = records.lines.columns[column]
    value = cells.text_of(next(iter(coded.tally(rows))))
    return (
        f"{label!r} holds {tally_text(coded.tally(records.account.used))}; leave them out with "
        f"--where {quoted(f'{label}!={value}')}, or name each value that counts with --where "
        f"{quoted(f'{label}=VALUE')}"
    )


def _sent_along_links(
    records: RecordLines, column: int, stage: np.ndarray, links: set[tuple[int, int]], stages: Stages
) -> np.ndarray:
    """Marks the lines whose customer is a stage that theirs supplies, or that stage's location."""
    lines = records.lines
    is_sent = np.zeros(len(stage), bool)
    chosen = np.flatnonzero(records.account.used & np.isin(stage, [source for source, _ in links]))
    names = lines.names
    receivers = lines.columns[column]
    codes, examples = joint_codes([stage[chosen], receivers.codes[chosen]], len(chosen))
    found = []
    for line in chosen[examples]:
        item, _ = item_and_location(cells.text_of(names.values[names.codes[line]]))
        receiver = cells.text_of(receivers.values[receivers.codes[line]])
        meant = (stages.named(receiver), stages.at(item, receiver))
        found.append(any((stage[line], target) in links for target in meant))
    is_sent[chosen] = np.array(found, bool)[codes]
    return is_sent


def as_demand(
    records: RecordLines, stage: np.ndarray, seconds: np.ndarray, quantity: np.ndarray, sign: str | None
) -> np.ndarray:
    """The quantities with demand positive. Lines that run the other way are left out.

    `sign` is the user's word on which sign demand has.
    """
    account = records.account
    is_return = records.marks(statuses.RETURNS)
    is_reversal = records.marks(statuses.REVERSALS)
    is_plain = account.used & ~is_return & ~is_reversal
    is_ledger = _is_ledger(records, quantity[is_plain]) if sign is None else sign == "negative"
    if is_ledger:
        quantity = -quantity
        warn(records.lines.source, "is read as a ledger, in which the negative lines are demand")

    forward = is_plain & (quantity > 0)
    backward = (is_plain & (quantity < 0)) | (account.used & is_reversal)
    # Where no type says which inflows are receipts, any of them may be one.
    has_receipts = is_ledger and statuses.RECEIPTS not in records.marked
    is_undone = _undone(records, stage, seconds, np.abs(quantity), forward, backward, has_receipts)
    account.leave_out(is_undone, UNDONE, Ground.BESIDE_THE_POINT)
    reason = "they are receipts or returns" if has_receipts else "they are returns"
    remark = "they are not set against demand"
    account.leave_out(backward | is_return, reason, Ground.BESIDE_THE_POINT, remark)
    return quantity


def _is_ledger(records: RecordLines, quantity: np.ndarray) -> bool:
    negative = -quantity[quantity < 0]
    positive = quantity[quantity > 0]
    if len(negative) and len(negative) >= _ISSUES_TO_RECEIPTS * len(positive):
        return True
    if len(negative) <= min(_FEW_LINES, len(positive)):
        return False
    if len(negative) <= _RETURNED_LINES * len(positive):
        # A line that was keyed in too large and then reversed says nothing about the rest.
        unmatched = negative[~np.isin(negative, positive)]
        if unmatched.sum() <= _RETURNED_UNITS * positive.sum():
            return False
    raise InputError(
        f"has {len(positive):,} positive lines of {positive.sum():,.10g} units, and "
        f"{len(negative):,} negative "
        f"ones of {negative.sum():,.10g}; add --demand-sign negative if it is a ledger whose issues are "
        "negative, or --demand-sign positive if those are returns",
        records.lines.source,
    )


def _undone(
    records: RecordLines,
    stage: np.ndarray,
    seconds: np.ndarray,
    size: np.ndarray,
    forward: np.ndarray,
    backward: np.ndarray,
    has_receipts: bool,
) -> np.ndarray:
    """Marks each `backward` line that cancels a `forward` one of its stage and size, and that one too."""
    is_undone = np.zeros(len(stage), bool)
    if not backward.any():
        return is_undone
    chosen = np.flatnonzero(backward | (forward & np.isin(size, np.unique(size[backward]))))
    alike, _ = joint_codes([stage[chosen], codes_of(size[chosen])], len(chosen))
    days = (seconds[chosen] // DAY).astype(int)
    pairing = _Pairing(alike, days, backward[chosen])

    if records.lines.references is not None:
        references = records.lines.references[chosen]
        pairing.match(codes_of(references), references != 0)
    pairing.match_latest(records.marks(statuses.REVERSALS)[chosen])
    is_outsized = _is_outsized(stage, size, forward, backward)
    pairing.match_latest(is_outsized[chosen], _DAYS_IN_LEDGER if has_receipts else np.inf)
    certain = pairing.is_paired.copy()
    pairing.match(days - days.min(), np.ones(len(chosen), bool))
    if not has_receipts:
        pairing.match_sole(_DAYS_TO_NOTICE)
    is_by_chance = has_receipts and (pairing.is_paired & ~certain).sum() / 2 > _MOST_REVERSED * forward.sum()
    is_undone[chosen] = certain if is_by_chance else pairing.is_paired
    return is_undone


def reversed_receipts(
    records: RecordLines, stage: np.ndarray, ordered: np.ndarray, received: np.ndarray, quantity: np.ndarray
) -> np.ndarray:
    """Marks each negative receipt that cancels an earlier one of its order and size, and that one too."""
    is_undone = np.zeros(len(stage), bool)
    chosen = np.flatnonzero(records.account.used & ~np.isnan(received + quantity))
    is_backward = (quantity < 0)[chosen]
    if not is_backward.any():
        return is_undone
    keys = [stage, ordered, np.abs(quantity)]
    if records.lines.references is not None:
        keys.append(records.lines.references)
    alike, _ = joint_codes([codes_of(key[chosen]) for key in keys], len(chosen))
    pairing = _Pairing(alike, received[chosen] // DAY, is_backward)
    pairing.match_latest(is_backward)
    is_undone[chosen] = pairing.is_paired
    return is_undone


def _is_outsized(
    stage: np.ndarray, size: np.ndarray, forward: np.ndarray, backward: np.ndarray
) -> np.ndarray:
    """Marks the `backward` lines that are far larger than any forward one that no line could cancel."""
    is_ordinary = forward & ~np.isin(size, np.unique(size[backward]))
    largest = np.zeros(stage.max() + 1)
    np.maximum.at(largest, stage[is_ordinary], size[is_ordinary])
    return backward & (largest[stage] > 0) & (size > _OUTSIZED * largest[stage])


class _Pairing:
    """Pairs backward lines with forward ones. Arrays have one entry a line; `alike` is its stage and size."""

    def __init__(self, alike: np.ndarray, days: np.ndarray, is_backward: np.ndarray) -> None:
        self._alike = alike
        self._days = days
        self._is_backward = is_backward
        self.is_paired = np.zeros(len(alike), bool)

    def match(self, labels: np.ndarray, rows: np.ndarray) -> None:
        """Among the marked lines, pairs those that are alike and have the same label."""
        free = np.flatnonzero(rows & ~self.is_paired)
        groups, examples = joint_codes([self._alike[free], labels[free]], len(free))
        is_backward = self._is_backward[free]
        counts = [np.bincount(groups[side], minlength=len(examples)) for side in (is_backward, ~is_backward)]
        pairs = np.minimum(*counts)
        for side in (is_backward, ~is_backward):
            members = np.flatnonzero(side & (pairs[groups] > 0))
            members = members[np.argsort(groups[members], kind="stable")]
            place_in_group = np.arange(len(members)) - np.searchsorted(groups[members], groups[members])
            self.is_paired[free[members[place_in_group < pairs[groups[members]]]]] = True

    def match_latest(self, rows: np.ndarray, most_days: float = np.inf) -> None:
        """Pairs each marked line with the latest forward one that is alike, up to so many days before it."""
        wanted = rows & ~self.is_paired
        involved = np.flatnonzero(np.isin(self._alike, self._alike[wanted]) & ~self.is_paired)
        waiting: dict[int, list[int]] = defaultdict(list)
        for line in involved[np.lexsort((self._is_backward[involved], self._days[involved]))]:
            earlier = waiting[self._alike[line]]
            if not self._is_backward[line]:
                earlier.append(line)
            elif wanted[line] and earlier and self._days[line] - self._days[earlier[-1]] <= most_days:
                self.is_paired[[line, earlier.pop()]] = True

    def match_sole(self, most_days: int) -> None:
        """Pairs lines that are the only two alike, if the backward one follows within so many days."""
        sign = np.where(self._is_backward, 1, -1)
        is_pair = (np.bincount(self._alike) == 2) & (np.bincount(self._alike, sign) == 0)
        delay = np.bincount(self._alike, sign * self._days)
        self.is_paired |= (is_pair & (delay >= 0) & (delay <= most_days))[self._alike]
