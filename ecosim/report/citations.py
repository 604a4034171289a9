"""What to cite for a campaign's results."""

from collections.abc import Iterable

from ecosim._version import __version__
from ecosim.registry import get_model

_TITLE = "ecosim: simulation campaigns for models of evolving ecosystems"
_RIKVOLD = "P. A. Rikvold, Complex behavior in simple models of biological coevolution."
_PAPERS = {
    "network": "F. Coppex, M. Droz and A. Lipowski, Lotka-Volterra model of macro-evolution on dynamical "
    "networks, Lect. Notes Comput. Sci. 3039, 742 (2004).",
    "chain": "G. Abramson, Ecological model of extinctions, Phys. Rev. E 55, 785 (1997).",
    "invasion": "A. Garcés Ortiz, An evolutionary theory model using Lotka-Volterra equations, "
    "Universitat de Barcelona.",
    "may": "R. M. May, Will a large complex system be stable?, Nature 238, 413 (1972).",
    **dict.fromkeys(("tangled_a", "tangled_b", "holling"), _RIKVOLD),
}


def _paper_of(cls: type) -> str | None:
    declared = vars(cls)
    if cls.__module__.startswith("ecosim.") and declared.get("name") in _PAPERS:
        return _PAPERS[declared["name"]]
    return declared.get("cite")


def citations(models: Iterable[str]) -> list[str]:
    """A plugin's model names its paper as `cite`, and a subclass of a shipped one inherits the paper."""
    classes = (cls for name in models for cls in type(get_model(name)).__mro__)
    own = f"The ecosim developers, {_TITLE}, version {__version__}."
    return [own, *dict.fromkeys(filter(None, map(_paper_of, classes)))]
