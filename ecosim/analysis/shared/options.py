"""Types of the analyses' options, which a campaign is checked against."""

from typing import Annotated

from pydantic import Field

from ecosim.values import Amount, Number, Whole

Positive = Annotated[Number, Field(gt=0)]
Time = Annotated[Number, Field(ge=0)]
Span = Amount  # of time
Replicate = Annotated[Whole, Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]
Bins = Annotated[Whole, Field(ge=2, le=1_000_000)]
Columns = Annotated[tuple[str, ...], Field(min_length=1)]
Levels = dict[str, Number]  # by column
