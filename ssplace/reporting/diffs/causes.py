"""Which of the changed inputs can have moved each level, and which most likely did.

Demand travels upstream and delay downstream, so a level answers most to the stage's own keys, to its
customers' demand and to its suppliers' times. A change counts by its relative size, times a weight for where
it lies. That ranks the changes; it does not share the move out among them.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np

from ssplace.reporting.diffs.inputs import Changed
from ssplace.reporting.diffs.record import Cause, LevelMove, Reason, Relation

# The keys that shape the orders which a stage sends upstream, and those that shape its delays.
_OF_ORDERS = (
    "demand_rate",
    "demand_sd",
    "forecast",
    "forecast_cv",
    "order_quantity",
    "order_cost",
    "review_period",
    "quantity",
    "added",
    "removed",
)
_OF_DELAYS = ("supply_time", "processing_time", "transit_time", "min_stock", "max_stock", "added", "removed")

# Any other key up- or downstream only shifts the best place for the stock, and counts for this much.
_INDIRECT = 0.3
_WEIGHTS = {Relation.HERE: 1.0, Relation.LINKED: 0.05, Relation.SHARED: 0.05, Relation.GENERAL: 0.3}
# These settings and options have no aim that would move a level, so they count only as a slight change.
_INCIDENTAL = ("release", "holding_rate", "time_limit", "start", "plan", "solver", "method", "resolution")
_SLIGHT = 0.001
# A cause is named if it counts for this share of the first one, up to so many.
_LEAST_SHARE = 0.05
_MOST_NAMED = 3

# A set of stages under one limit, group or set of rules. None stands for all.
Tie = Sequence[str] | None


class CauseFinder:
    """`links` are those of both networks, as pairs of names, and `ties` hold unlinked stages together."""

    def __init__(
        self, changes: list[Changed], stages: Iterable[str], links: Iterable[Sequence[str]], ties: list[Tie]
    ) -> None:
        self.graph: nx.DiGraph = nx.DiGraph()
        self.graph.add_nodes_from(stages)
        self.graph.add_edges_from(links)
        self.parts = list(nx.weakly_connected_components(self.graph))
        self.part_of = {name: number for number, part in enumerate(self.parts) for name in part}
        self.ties = [self._parts_among(tie) for tie in ties]

        # By part: the changes at its stages and links, and those of the limits and groups that cover it.
        self.local: dict[int, list[Changed]] = defaultdict(list)
        self.general: list[tuple[Changed, set[int]]] = []
        for changed in changes:
            parts = self._parts_among(changed.stages)
            if changed.change.section in ("stages", "links"):
                self.local[min(parts)].append(changed)
            else:
                self.general.append((changed, parts))
        self._weights_in = cache(self._weights_in_part)
        self._under_tie = cache(self._largest_under_tie)

    def explained(self, move: LevelMove, otherwise: Reason) -> LevelMove:
        """The move with its causes, or with the reason `otherwise` if no change reaches it."""
        part = self.part_of[move.stage]
        ranked = self._in_own_part(move.stage)
        count = len(self.local[part])
        for changed, parts in self.general:
            if part in parts:
                size = _SLIGHT if changed.change.key in _INCIDENTAL else changed.size
                ranked.append((size * _WEIGHTS[Relation.GENERAL], changed, Relation.GENERAL))
                count += 1
        shared = self._through_ties(part)
        ranked += [(changed.size * _WEIGHTS[Relation.SHARED], changed, Relation.SHARED) for changed in shared]
        if not ranked:
            return replace(move, reason=otherwise.value)

        ranked.sort(key=lambda entry: -entry[0])
        least = _LEAST_SHARE * ranked[0][0]
        causes = [
            Cause(changed.change.name, changed.change.key, relation.value)
            for weight, changed, relation in ranked[:_MOST_NAMED]
            if weight >= least
        ]
        others = count + len(shared) - len(causes)
        return replace(move, reason=Reason.INPUTS.value, causes=causes, other_causes=others)

    def _parts_among(self, stages: Tie) -> set[int]:
        if stages is None:
            return set(range(len(self.parts)))
        return {self.part_of[name] for name in stages}

    def _in_own_part(self, stage: str) -> list[tuple[float, Changed, Relation]]:
        """The weightiest changes among the stages that are linked to this one."""
        part = self.part_of[stage]
        changes = self.local[part]
        if not changes:
            return []
        weights, relations = self._weights_in(part)[stage]
        best = np.argsort(-weights, kind="stable")[:_MOST_NAMED]
        return [(weights[i], changes[i], list(Relation)[relations[i]]) for i in best]

    def _weights_in_part(self, part: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """By stage: each of the part's changes' weight, and the number of its `Relation`."""
        changes = self.local[part]
        graph = self.graph.subgraph(self.parts[part])
        # A link's time is part of its customer's lead time, and its quantity part of its supplier's demand.
        homes = np.array([(changed.stages or ("",))[-1] for changed in changes], object)
        suppliers = np.array([(changed.stages or ("",))[0] for changed in changes], object)
        sizes = np.array([changed.size for changed in changes])
        keys = [changed.change.key for changed in changes]
        from_below = np.where(np.isin(keys, _OF_ORDERS), 1, _INDIRECT)
        from_above = np.where(np.isin(keys, _OF_DELAYS), 1, _INDIRECT)
        above = _reached(graph, homes)
        below = _reached(graph.reverse(copy=False), suppliers)

        numbers = [
            list(Relation).index(own) for own in (Relation.HERE, Relation.UPSTREAM, Relation.DOWNSTREAM)
        ]
        found = {}
        for stage in graph:
            cases = [homes == stage, above[stage], below[stage]]
            weights = np.select(
                cases, [_WEIGHTS[Relation.HERE], from_above, from_below], _WEIGHTS[Relation.LINKED]
            )
            relations = np.select(cases, numbers, list(Relation).index(Relation.LINKED))
            found[stage] = ((sizes * weights).astype(np.float32), relations.astype(np.int8))
        return found

    def _through_ties(self, part: int) -> list[Changed]:
        """The largest changes in other parts that share a limit, a group or rules with this one."""
        found: dict[int, Changed] = {}
        for number, tie in enumerate(self.ties):
            if part in tie:
                found |= {id(changed): changed for other, changed in self._under_tie(number) if other != part}
        return list(found.values())

    def _largest_under_tie(self, number: int) -> list[tuple[int, Changed]]:
        changes = [(part, changed) for part in sorted(self.ties[number]) for changed in self.local[part]]
        return sorted(changes, key=lambda entry: -entry[1].size)[:_MOST_NAMED]


def _reached(graph: nx.DiGraph, sources: np.ndarray) -> dict[str, np.ndarray]:
    """By stage: which of the `sources` it is, or can be reached from."""
    # The links of two networks together may form a cycle.
    condensed = nx.condensation(graph)
    group_of = condensed.graph["mapping"]
    groups = np.array([group_of[name] for name in sources])
    reached: dict[int, np.ndarray] = {}
    for group in nx.topological_sort(condensed):
        reached[group] = groups == group
        for earlier in condensed.predecessors(group):
            reached[group] |= reached[earlier]
    return {stage: reached[group] for stage, group in group_of.items()}
