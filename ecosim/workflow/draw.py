"""The step that draws a study's figures from its tables."""

from collections.abc import Iterable
from pathlib import Path

from ecosim._messages import count
from ecosim.figures.style import Plate, add_note, journal_style, notice, save
from ecosim.registry import get_analysis, get_model, resolve
from ecosim.store.products import Brief, Step
from ecosim.store.tables import read_tables
from ecosim.values.text import short_file_name
from ecosim.workflow.analyse import describe_fault


def _draw(step: Step, brief: Brief, name: str) -> tuple[list[Path], dict[str, str]]:
    tables = read_tables(step.folder.analysis(brief["name"]) / f"{name}.h5")
    runs, failed, extinct, no_data = tables["coverage"].iloc[0]
    notes = [f"Missing: {failed} of {count(runs, 'run')} failed."] * bool(failed)
    notes += [f"{extinct} of {count(runs, 'run')} died out; the part that lived is used."] * bool(extinct)
    drawing = resolve(str(get_analysis(name).draw))
    plates: Iterable[Plate] = (
        [notice(f"{name}: {no_data}")] if no_data else drawing(tables, get_model(brief["model"]))
    )
    paths, captions = [], {}
    for plate in plates:
        stem = short_file_name(f"{name}_{plate.name}" if plate.name else name)
        add_note(plate.figure, " ".join(notes))
        paths += save(plate.figure, step.folder.figures(brief["name"]), stem)
        captions[stem] = " ".join([plate.caption, *notes])
    return paths, captions


def make(step: Step, brief: Brief, wanted: dict[str, str]) -> None:
    for name, key in wanted.items():
        if error := Step(step.folder, "analyse", step.subject).product(name).error:
            step.record(name, key, [], error=error)
            continue
        try:
            with journal_style():
                paths, captions = _draw(step, brief, name)
        except Exception as fault:
            step.record(name, key, [], error=describe_fault(fault))
        else:
            step.record(name, key, paths, captions=captions)
