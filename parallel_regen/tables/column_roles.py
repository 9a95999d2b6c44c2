"""What a column is for, as far as its name and its pattern show: an output, or a label of a row, run or scenario."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from .cell_blocks import FORGOTTEN, Block, end_to_end
from .user_table import Table

_SAMPLE_ROWS = 20_000
_SAMPLE_CELLS = 1_000_000
_STRETCHES = 10
_NUMBERED = r"( ?(id|no|nr|num|number|index|idx))?"
_RUN = re.compile(rf"((\w+ )?seed|run|rep|replication|replicate|replica|repetition|trial|lane|chain){_NUMBERED}")
_ID = re.compile(rf"(\w+ )*id|(core|worker|thread){_NUMBERED}")
_STEP = re.compile(rf"index|idx|unnamed 0|level 0|((time ?)?step|tick|frame|iteration|iter|row|record){_NUMBERED}")
# These may also be results, as the time that a run took is. They are labels only where they rise from row to row.
_CLOCK = re.compile(r"t|clock|now|date|timestamp|time stamp|((sim|simulation|simulated|event|model) )?time")
_EVENT = re.compile(r"(arrival|arrived|start|end|departure|finish)( time)?")
_ENTITY = re.compile(
    rf"(i|n|no|day|week|month|year|hour|period|epoch|cycle|generation|sample|draw|obs|observation|batch|sim|simulation"
    rf"|patient|customer|job|agent|entity|episode|rank){_NUMBERED}"
)
_SCENARIO = re.compile(
    r"(scenario|policy|config|configuration|design|treatment|variant|strategy|method|model|arm|case|setting|condition"
    rf"|algorithm|system|experiment|rule|discipline|alternative)( name|{_NUMBERED})"
)


def sample_of(table: Table, rows: np.ndarray | None = None) -> list[Block]:
    """Each column, in these rows or in all.

    Of many rows it takes some stretches, spread evenly, so that rows which were neighbours remain so.
    """
    count = table.rows if rows is None else len(rows)
    most = max(200, min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(table.names)))
    size = count
    starts = [0]
    if count > most:
        size = most // _STRETCHES
        starts = np.linspace(0, count - size, _STRETCHES).astype(int).tolist()
    all_columns = range(len(table.names))
    if rows is None:
        parts = [table.columns(all_columns, start, start + size) for start in starts]
    else:
        wanted = np.concatenate([rows[start : start + size] for start in starts])
        parts = []
        for start, stop in table.spans():
            here = wanted[np.searchsorted(wanted, start) : np.searchsorted(wanted, stop)]
            if len(here):
                parts.append([part.take(here - here[0]) for part in table.columns(all_columns, here[0], here[-1] + 1)])
    return [end_to_end(blocks) for blocks in zip(*parts, strict=True)]


def _as_words(name: str) -> str:
    """A name as lower-case words, without a unit in brackets: `RunId`, `run_id` and `[run id]` all give `run id`."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"(?<=\S)\s*[(\[].*[)\]]\s*$", "", name))
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def _rises(values: np.ndarray, least: int) -> bool:
    """Whether it rises throughout, or but for fresh starts, far more often than independent values would."""
    steps = np.diff(values)
    rises = np.count_nonzero(steps > 0)
    falls = np.count_nonzero(steps < 0)
    return bool((rises >= least and not falls) or (rises >= 15 and 3 * falls <= rises))


def _is_counter(values: np.ndarray) -> bool:
    """Whether it goes up in equal steps at equal intervals, perhaps starting afresh, as a loop's variable does."""
    values = values[: _SAMPLE_ROWS // _STRETCHES]
    moves = np.flatnonzero(np.diff(values))
    if len(moves) < 9 or np.ptp(np.diff(moves, prepend=-1)):
        return False
    steps = np.diff(values)[moves]
    onward = np.abs(steps - steps[0]) <= 1e-3 * steps[0]
    return bool(onward.mean() >= 0.75 and onward[:4].all() and (onward | (values[moves + 1] == values[0])).all())


def _log_orders(sizes: np.ndarray) -> float:
    """The logarithm of the number of orders in which groups of these sizes can stand."""
    return math.lgamma(sizes.sum() + 1) - sum(map(math.lgamma, (sizes + 1).tolist()))


def _chance_of_blocks(sizes: np.ndarray) -> float:
    """The chance that each group's rows stand together, if the rows are in a random order."""
    return math.exp(min(0, math.lgamma(len(sizes) + 1) - _log_orders(sizes)))


def _chance_of_order(labels: np.ndarray, sizes: np.ndarray) -> float:
    """If the labels stand in blocks or take turns, the chance that independent ones would. Otherwise 1."""
    begins = np.flatnonzero(np.diff(labels, prepend=-1))
    if len(begins) == len(sizes):
        return _chance_of_blocks(sizes)
    head = labels[: _SAMPLE_ROWS // _STRETCHES]
    for period in begins[labels[begins] == labels[0]][1:2]:
        if 2 * period <= len(head) and (head[period:] == head[:-period]).all():
            return float(((sizes / len(labels)) ** 2).sum() ** (len(head) - period))
    return 1.0


def _chance_of_balance(sizes: np.ndarray) -> float:
    """If all groups are equally large, the chance of that. Otherwise 1, as also for two groups, like a coin's sides."""
    if np.ptp(sizes) or len(sizes) < 3:
        return 1.0
    return math.exp(_log_orders(sizes) - sizes.sum() * math.log(len(sizes)))


@dataclass(frozen=True)
class Role:
    index: bool = False  # it numbers or times the rows, so its mean says nothing
    run: bool = False  # its name says that it numbers the replications
    labels: np.ndarray | None = None  # each sampled row's group, if whoever made the table evidently chose those
    scenario: bool = False  # whether such groups look more like scenarios than like runs


def _is_index(name: str, values: np.ndarray) -> bool:
    whole = bool((values == np.trunc(values)).all())
    if _RUN.fullmatch(name) or _ID.fullmatch(name) or _STEP.fullmatch(name):
        return whole or _rises(values, 2)
    if _CLOCK.fullmatch(name):
        return _rises(values, 3)
    if _EVENT.fullmatch(name):
        return _rises(values, 7)
    if whole and _ENTITY.fullmatch(name):
        numbered = len(values) >= 5 and np.ptp(values) + 1 == len(values) == len(np.unique(values))
        return bool(numbered) or _rises(values, 4) or _is_counter(values)
    return _is_counter(values)


def _group_labels(column: Block) -> np.ndarray | None:
    """Each row's group, if the column's cells repeat enough to split the rows into groups."""
    if (column.codes == FORGOTTEN).any():
        return None
    labels = column.labels()
    return labels if 2 <= labels.max() + 1 <= 0.7 * len(labels) else None


def _crosses(labels: np.ndarray, runs: np.ndarray) -> bool:
    """Whether each of several runs stands once in nearly every group, as common random numbers make it."""
    cells = (labels.max() + 1) * (runs.max() + 1)
    return runs.max() >= 4 and len(labels) >= 0.9 * cells and len(np.unique(labels * cells + runs)) == len(labels)


def _role(name: str, column: Block, labels: np.ndarray | None, runs: list[np.ndarray], candidates: int) -> Role:
    """`runs` are the labels of the columns that number runs, and `candidates` how many columns split the rows."""
    values = column.values[np.isfinite(column.values)]
    is_index = len(values) > 0 and _is_index(name, values)
    names_run = bool(_RUN.fullmatch(name))
    if labels is None or _STEP.fullmatch(name) or _CLOCK.fullmatch(name):
        return Role(is_index, names_run)
    sizes = np.bincount(labels)
    names_scenario = bool(_SCENARIO.fullmatch(name))
    names_lane = names_run or bool(_ID.fullmatch(name))
    is_by_design = (
        names_lane
        or names_scenario
        or (sizes.min() >= 2 and candidates * _chance_of_order(labels, sizes) < 1e-3)
        or candidates * _chance_of_balance(sizes) < 0.015
        or any(_crosses(labels, run) for run in runs)
    )
    is_numbered = len(values) > 0 and values.min() in (0, 1) and np.ptp(values) + 1 == len(sizes) >= 5
    like_runs = names_lane or bool(_ENTITY.fullmatch(name)) or is_numbered or len(sizes) > 50
    return Role(is_index, names_run, labels if is_by_design else None, names_scenario or not like_runs)


@np.errstate(all="ignore")
def roles_of(names: list[str], sample: list[Block]) -> list[Role]:
    """The role of each column.

    A discrete output also splits the rows into groups that differ. So a column is taken to label groups only if its
    name says so, or if its pattern would be a rare chance among independent rows.
    """
    columns = [(_as_words(name), column, _group_labels(column)) for name, column in zip(names, sample, strict=True)]
    grouping = [(name, labels) for name, _, labels in columns if labels is not None]
    runs = [labels for name, labels in grouping if _RUN.fullmatch(name)]
    return [_role(name, column, labels, runs, len(grouping)) for name, column, labels in columns]
