"""What the Snakefile calls: planning a launch, and the steps after the simulations."""

from pathlib import Path

REQUEST_VARIABLE = "ECOSIM_REQUEST"  # from `ecosim run` to the Snakefile
# Snakemake's options that only look, with the names that it parses them to.
LOOK_ONLY = {
    **dict.fromkeys(["-n", "--dry-run", "--dryrun"], "dryrun"),
    **dict.fromkeys(["-S", "--summary"], "summary"),
    **dict.fromkeys(["-l", "--list", "--list-rules"], "list_rules"),
    **{f"--{name}": name for name in ("dag", "rulegraph", "filegraph", "lint", "unlock")},
}


def shipped_root() -> Path:
    """The folder with the Snakefile and workflow/: inside the package once installed, or else the clone."""
    package = Path(__file__).resolve().parent.parent
    return package / "shipped" if (package / "shipped").is_dir() else package.parent
