"""The kinds of value that several tables share."""

from typing import Annotated

from pydantic import Field

from hpcmort.schema import (
    LabelledBy,
    OneOrList,
    T,
)

LogIncome = Annotated[float, Field(ge=-5, le=5)]
CostShare = Annotated[float, Field(ge=0, le=0.3)]
Nodes = Annotated[int, Field(ge=3, le=100_000)]
Age = Annotated[int, Field(ge=0, le=10_000)]

MOST_STATES = 300
"""Of the aggregate chain, and of a household's income."""

BY_STATE, BY_INCOME_NODE = LabelledBy("aggregate.states"), LabelledBy("income.log_levels")
ByState = Annotated[OneOrList[T], BY_STATE]
"""One value for all aggregate states, or one for each. The length is checked, and a labelled table is put in order."""
