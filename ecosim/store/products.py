"""Remembers what each analysis, figure and report was made from, so that only stale ones are made again."""

import zlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ecosim.store.files import read_json, write_json
from ecosim.store.folder import Folder
from ecosim.store.identity import digest


@dataclass
class Product:
    """`key` hashes all that went in. `files` are relative to the results folder."""

    key: str = ""
    files: list[str] = field(default_factory=list)
    error: str = ""
    captions: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)  # that the report lists
    sources: list[str] = field(default_factory=list)  # the bundles that it names
    checksums: list[int] = field(default_factory=list)  # of `files`


def _checksum(path: Path) -> int:
    """-1 if the file is missing."""
    checksum = 0
    try:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                checksum = zlib.crc32(block, checksum)
    except OSError:
        return -1
    return checksum


@dataclass(frozen=True)
class Step:
    """One rule's work on one study, or on the whole campaign. It makes a product for each analysis."""

    folder: Folder
    rule: str
    subject: str  # a hash of the study's name

    @classmethod
    def of(cls, folder: Folder, rule: str, study: str = "") -> "Step":
        return cls(folder, rule, digest(study))

    def _path(self, name: str) -> Path:
        return self.folder.private / "made" / f"{self.rule}.{self.subject}.{name}.json"

    def product(self, name: str) -> Product:
        return Product(**read_json(self._path(name)) or {})

    def is_intact(self, made: Product) -> bool:
        """Releases up to 0.2.0 kept no checksums."""
        found = [_checksum(self.folder.root / file) for file in made.files]
        has_sources = all((self.folder.root / file).exists() for file in made.sources)
        return has_sources and (found == made.checksums if made.checksums else -1 not in found)

    def stale(self, keys: dict[str, str]) -> list[str]:
        products = {name: self.product(name) for name in keys}
        return [
            name
            for name, made in products.items()
            if made.key != keys[name] or made.error or made.faults or not self.is_intact(made)
        ]

    @classmethod
    def unwanted_files(cls, folder: Folder, wanted: list[tuple[str, str]], figures: list[str]) -> list[Path]:
        """The tables and figures of every (study, analysis) that is not wanted, and the other `figures`."""
        kept = {
            cls.of(folder, rule, study)._path(name) for rule in ("analyse", "draw") for study, name in wanted
        }
        kept |= {cls.of(folder, "figure")._path(name) for name in figures}
        files = []
        for rule in ("analyse", "draw", "figure"):
            for record in (folder.private / "made").glob(f"{rule}.*"):
                if record not in kept:
                    files += [folder.root / file for file in Product(**read_json(record) or {}).files]
        return [path for path in files if path.exists()]

    @staticmethod
    def made_since(folder: Folder, mark: Path) -> int:
        """The number of products that are newer than a file."""
        since = mark.stat().st_mtime_ns
        return sum(path.stat().st_mtime_ns > since for path in (folder.private / "made").glob("[!.]*"))

    def invalidate(self, name: str) -> None:
        if (made := self.product(name)).key:
            write_json(self._path(name), asdict(made) | {"key": ""})

    def record(self, name: str, key: str, paths: list[Path], **details: Any) -> None:
        """Also removes what the last version of the product had and this one lacks."""
        files = [path.relative_to(self.folder.root).as_posix() for path in paths]
        for file in set(self.product(name).files) - set(files):
            (self.folder.root / file).unlink(missing_ok=True)
        write_json(
            self._path(name), asdict(Product(key, files, checksums=list(map(_checksum, paths)), **details))
        )
