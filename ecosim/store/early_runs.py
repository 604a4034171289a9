"""Whether the runs that release 0.1.0 or 0.2.0 stored for a plugin still hold.

Those releases hashed less of a plugin than today's fingerprint covers, so their hash cannot show every edit.
A results folder therefore notes the full fingerprint that the plugin had when a later release first met it.
"""

from pathlib import Path

from ecosim.store.files import read_json, write_json
from ecosim.store.folder import Folder
from ecosim.versions.early import early_module, early_names
from ecosim.versions.fingerprint import Fingerprint, Piece
from ecosim.versions.releases import Earlier, earlier_codes, model_fingerprint
from ecosim.versions.source import read_source
from ecosim.versions.syntax import combine

_EDITED = "edited"


def _notes_path(folder: Folder) -> Path:
    return folder.source / ".fingerprints.json"


def _copy_of(piece: Piece, folder: Folder) -> bytes | None:
    depth = piece.module.count(".") + 1 + (piece.load.path.name == "__init__.py")
    tail = piece.load.path.parts[-depth:]
    copies = [
        path for path in folder.source.rglob(f"*{piece.load.path.suffix}") if path.parts[-depth:] == tail
    ]
    return copies[0].read_bytes() if len(copies) == 1 else None


def _differs_from_its_copy(model: type, found: Fingerprint, folder: Folder) -> bool:
    """Whether source/ has the version that the early hash names, and shows an edit which that hash misses."""
    hashed, differs = early_names(model), False
    for piece in found.pieces:
        copy, where = _copy_of(piece, folder), (piece.load.path, piece.module, piece.part)
        if copy is None or read_source(copy, *where).digest == piece.source.digest:
            continue
        if piece.module in hashed and early_module(copy, *where) != early_module(piece.load.text, *where):
            return False
        differs = True
    return differs


def _notes(folder: Folder, model: type, releases: tuple[Earlier, ...]) -> tuple[dict[str, str], str]:
    """The folder's notes, completed for this model; and today's fingerprint, less ecosim's own code."""
    found = model_fingerprint(model)
    notes, today = read_json(_notes_path(folder)) or {}, combine(found.own)
    unseen = [release.code for release in releases if release.is_early and release.code not in notes]
    if found.own and unseen:
        notes |= dict.fromkeys(unseen, _EDITED if _differs_from_its_copy(model, found, folder) else today)
    return notes, today


def earlier_codes_in(folder: Folder, model: type) -> tuple[Earlier, ...]:
    releases = earlier_codes(model)
    notes, today = _notes(folder, model, releases)
    edited = {code for code, noted in notes.items() if noted != today}
    return tuple(release._replace(edited=True) if release.code in edited else release for release in releases)


def note_fingerprint(folder: Folder, model: type) -> None:
    """Before source/ is brought up to date."""
    notes, _ = _notes(folder, model, earlier_codes(model))
    if notes and notes != read_json(_notes_path(folder)):
        write_json(_notes_path(folder), notes)
