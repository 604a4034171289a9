"""Turns the options of `ecosim run` into Snakemake's command line."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ecosim.errors import InputError
from ecosim.workflow import OUR_EXECUTOR, shipped_root, snakefile
from ecosim.workflow.profile import config_of, find_profile, profile_keys, sbatch_settings

_DRY = re.compile(r"--dry-?run|-[pqkfF]*n[pqkfF]*")
_LOOKS = re.compile(
    r"-[SDl]|--(list.*|(detailed-)?summary|(d3)?dag|(rule|file)graph|lint|unlock|report|help)"
)
_PRODUCTS = re.compile(r"(runs\.csv|claims\.csv|report\.html)$|(analysis|figures)/")
# Only Snakemake's own SLURM executor has these, so a profile that asks for one keeps that executor.
_ONLY_STOCK = ("slurm-partition-config", "slurm-array-jobs", "slurm-efficiency-report")


@dataclass
class Call:
    words: list[str]
    defaults: dict[str, Any] = field(default_factory=dict)  # the profile's `config:`, which --config hides

    @property
    def is_dry(self) -> bool:
        return any(map(_DRY.fullmatch, self.words))

    @property
    def only_looks(self) -> bool:
        return self.is_dry or any(map(_LOOKS.fullmatch, self.words))

    def value_of(self, *flags: str) -> str | None:
        """The last that is given."""
        values = [value for flag, value in zip(self.words, self.words[1:], strict=False) if flag in flags]
        return values[-1] if values else None

    def arguments(self, elsewhere: tuple[Path, Path] | None = None) -> list[str]:
        """`elsewhere` has a folder to work in, and the results folder."""
        words = self.words
        if elsewhere:
            words = [str(elsewhere[1] / word) if _PRODUCTS.match(word) else word for word in words]
            words = [*words, "--directory", str(elsewhere[0])]
        return ["--snakefile", snakefile(), *words]


def _with_full_paths(options: list[str]) -> list[str]:
    """Snakemake works in the results folder, where its own report would replace ours."""
    words: list[str] = []
    for word in options:
        words += (
            word.split("=", 1) if re.match("--(profile|report|executor|slurm-[a-z-]+)=", word) else [word]
        )
    for place, flag in reversed(list(enumerate(words))):
        has_value = place + 1 < len(words) and not words[place + 1].startswith("-")
        if flag == "--profile" and has_value:
            words[place + 1] = str(find_profile(words[place + 1]))
        elif flag == "--report":
            name = words[place + 1] if has_value else "snakemake-report.html"
            words[place + 1 : place + 1 + has_value] = [str(Path(name).absolute())]
    return words


def _use_our_executor(call: Call, keys: dict[str, Any]) -> None:
    """In place of `slurm`, with the settings that were meant for that."""
    for flag in (word for word in call.words if word.startswith("--slurm-")):
        value = call.value_of(flag)
        keys[flag.removeprefix("--")] = True if value is None or value.startswith("-") else value
    executor = call.value_of("--executor", "-e") or keys.get("executor")
    if executor not in ("slurm", OUR_EXECUTOR):
        return
    if any(map(keys.get, _ONLY_STOCK)):
        call.words += ["--executor", "slurm"]
        return
    call.words += ["--executor", OUR_EXECUTOR]
    for name, value in sbatch_settings(keys).items():
        flag = f"--{OUR_EXECUTOR}-{name.replace('_', '-')}"
        if not any(word.partition("=")[0] == flag for word in call.words):
            call.words.append(flag if value is True else f"{flag}={value}")


def read_call(cores: str | None, options: list[str]) -> Call:
    if cores and cores != "all" and not (cores.isdecimal() and int(cores)):
        raise InputError(f"--cores must be a positive whole number, or all, not {cores!r}")
    call = Call(_with_full_paths(options))
    keys = profile_keys(call.value_of("--profile"))
    call.defaults = config_of(keys)
    sets_cores = any(word.startswith(("--executor", "-e", "-c", "-j", "--jobs")) for word in call.words)
    _use_our_executor(call, keys)
    if any(word.startswith("--workflow-profile") for word in call.words):
        call.words += ["--nolock", "--rerun-incomplete", "--keep-going"]
    else:  # by its path, since Snakemake would take any folder named default for it
        call.words += ["--workflow-profile", str(shipped_root() / "profiles" / "default")]
    if cores or not (sets_cores or keys.keys() & {"cores", "jobs"}):
        call.words += ["--cores", cores or "all"]
    return call
