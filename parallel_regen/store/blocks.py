"""The stored records of a run with `--sensitivity`, as the blocks of its design."""

from __future__ import annotations

from ..estimators.sensitivity.indices import Blocks
from .lanes import lanes_of
from .survey import Survey


def blocks_of(survey: Survey, scenario: int) -> Blocks | None:
    """None unless all the work is stored, since gaps would part the records of a block, and it has two blocks."""
    plan = survey.plan
    if not (plan.design and survey.all_done):
        return None
    numbers = range(scenario, len(plan.scenarios), len(plan.scenarios) // plan.parts)
    blocks = Blocks(plan.design, [lanes_of(survey, number) for number in numbers])
    return blocks if blocks.count > 1 else None
