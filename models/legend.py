"""The key to a model's variables: which table each belongs to, and what its row says."""

from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from ssplace.errors import InputError
from ssplace.models.tables import Table, Tables

# A model with up to this many rows lists its tables, when it is printed and in a file.
_MOST_LISTED = 2000


class TableKind(StrEnum):
    """The values are the names of the variables."""

    # A stage's own table, of H_k and f_k or of its promises.
    PICK = "pick"
    # A fold, which joins two of a stage's inputs.
    JOIN = "join"
    # Under guaranteed service, the units that a rule asks for on top.
    SURPLUS = "surplus"


class TableAddress(NamedTuple):
    """A table's variables are `kind`[*key, row]."""

    kind: TableKind
    # The stage's name and, for a fold, its number at that stage, from 1.
    key: tuple[Any, ...]

    @property
    def stage(self) -> str:
        return self.key[0]


class Legend:
    """It holds no Pyomo objects and never changes, so a model and its clones share one."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.has_service_times = tables.tables[0].lag is not None
        # By table, and by junction: the table that puts out its state.
        self.addresses = _addresses(tables)
        self.sources = {
            table.junctions[-1]: address
            for table, address in zip(tables.tables, self.addresses, strict=True)
            if table.has_output
        }
        self._numbers = {address: t for t, address in enumerate(self.addresses)}

    def __deepcopy__(self, _: object) -> "Legend":
        return self

    def indices(self, kind: TableKind) -> dict[int, tuple[Any, ...]]:
        """The index of each table of this kind, by the table's number."""
        return {t: address.key for t, address in enumerate(self.addresses) if address.kind is kind}

    def row(self, variable: Any) -> dict[str, Any]:
        """The table row that a variable stands for, by the names of its columns."""
        try:
            *index, row = variable.index()
            t = self._numbers[TableAddress(TableKind(variable.parent_component().local_name), tuple(index))]
        except (AttributeError, KeyError, TypeError, ValueError):
            example = f"model.ssplace_tables.pick[{self.addresses[-1].stage!r}, 0]"
            raise InputError(f"expected one variable of the model's tables, such as {example}") from None
        values = {name: column[0].item() for name, column in self._columns(t, np.array([row])).items()}
        return {"stage": self.addresses[t].stage, "row": row, **values}

    def listing(self) -> list[str]:
        """The tables as lines of text; none for a model that is too large to read."""
        if self.tables.rows > _MOST_LISTED:
            return []
        lines = []
        for t, (kind, key) in enumerate(self.addresses):
            rows = np.arange(len(self.tables.tables[t]))
            lines.append(f"The table of {kind}[{', '.join(map(repr, key))}, row]{self._inputs_in_words(t)}")
            lines += _aligned({"row": rows, **self._columns(t, rows)})
        return lines

    def lags(self, table: Table) -> np.ndarray | None:
        """Under guaranteed service, each row's SI - S in steps. The table counts SI from its earliest."""
        if table.lag is None:
            return None
        inbound, _ = table.junctions
        return table.lag + int(self.tables.junctions[inbound].mean[0])

    def _inputs(self, table: Table) -> list[int]:
        """The junctions whose states the table's rows start from."""
        if not table.states:
            return []
        return list(table.junctions[:-1] if table.has_output else table.junctions)

    def _inputs_in_words(self, t: int) -> str:
        words = []
        for junction in self._inputs(self.tables.tables[t]):
            source = self.sources[junction]
            if source.kind is TableKind.JOIN:
                words.append(f"the kit of join {source.key[-1]}")
            else:
                words.append(f"the delay of {source.stage!r}")
        return f", behind {' and '.join(words)}" if words else ""

    def _columns(self, t: int, rows: np.ndarray) -> dict[str, np.ndarray]:
        """These rows of table t: their inputs, their level and cost, and their outputs."""
        table = self.tables.tables[t]
        charge = self.tables.charge(table)
        columns: dict[str, np.ndarray] = {}

        def add(name: str, values: np.ndarray | None) -> None:
            if values is not None:
                columns[name] = values[rows]

        def add_state(name: str, position: int) -> None:
            state = table.states[position][rows]
            states = self.tables.junctions[table.junctions[position]]
            columns[f"{name}_state"] = state
            columns[f"{name}_mean"] = states.mean[state]
            columns[f"{name}_variance"] = states.variance[state]

        for position in range(len(self._inputs(table))):
            add_state("other" if position else "in", position)
        add("lag", self.lags(table))
        add("base_stock", None if table.level is None else table.level.astype(np.int64))
        add("cost", table.cost - charge)
        add("mean_delay", table.mean_delay)
        add("fill_rate", table.fill_rate)
        if table.has_output and table.states:
            add_state("out", -1)
            add("rounding", charge)
        return columns


def _addresses(tables: Tables) -> list[TableAddress]:
    addresses = []
    joins = dict.fromkeys(tables.problem.chain.names, 0)
    for table in tables.tables:
        name = tables.problem.chain.names[table.stage]
        if table.level is None:
            joins[name] += 1
            addresses.append(TableAddress(TableKind.JOIN, (name, joins[name])))
        elif table.is_first:
            addresses.append(TableAddress(TableKind.PICK, (name,)))
        else:
            addresses.append(TableAddress(TableKind.SURPLUS, (name,)))
    return addresses


def _aligned(columns: dict[str, np.ndarray]) -> list[str]:
    """A heading, and a line for each row."""
    padded = []
    for name, values in columns.items():
        form = "d" if values.dtype.kind == "i" else ".6g"
        cells = [name, *(format(value, form) for value in values.tolist())]
        width = max(map(len, cells))
        padded.append([cell.rjust(width) for cell in cells])
    return ["    " + "  ".join(line) for line in zip(*padded, strict=True)]
