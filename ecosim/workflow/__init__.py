"""What the Snakefile calls: planning a launch, and the steps after the simulations."""

from pathlib import Path


def shipped_root() -> Path:
    """The folder with the Snakefile and workflow/: inside the package once installed, or else the clone."""
    package = Path(__file__).resolve().parent.parent
    return package / "shipped" if (package / "shipped").is_dir() else package.parent
