"""What the Snakefile calls: it plans a launch, and sees its jobs through."""

from pathlib import Path

OUR_EXECUTOR = "ecosim-slurm"


def shipped_root() -> Path:
    """The folder with the Snakefile and workflow/: inside the package once installed, or else the clone."""
    package = Path(__file__).resolve().parent.parent
    return package / "shipped" if (package / "shipped").is_dir() else package.parent


def snakefile() -> str:
    """The path of ecosim's Snakefile, for the `module` or `include` of another workflow."""
    return str(shipped_root() / "Snakefile")
