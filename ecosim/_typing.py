"""The type that every layer speaks in."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
