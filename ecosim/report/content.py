"""Gathers what the report says of each study."""

import base64
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import pandas as pd

from ecosim._messages import count
from ecosim.analysis.points import Point, group_points
from ecosim.results import Results
from ecosim.run import FAILED
from ecosim.stats.estimate import DRIFTING
from ecosim.store.folder import Folder
from ecosim.store.products import Brief, Step
from ecosim.store.tables import read_tables
from ecosim.values.text import brief_values, show

MAX_ROWS = 200  # the CSV files have the rest


@dataclass
class Section:
    """One analysis of one study."""

    name: str
    error: str = ""
    no_data: str = ""
    estimates: pd.DataFrame | None = None
    figures: list[tuple[str, str, str]] = field(default_factory=list)  # a data URL, a caption and a PDF
    tables: dict[str, str] = field(default_factory=dict)  # links, by name


def _data_url(path: Path) -> str:
    return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"


def _section(folder: Folder, study: str, name: str, drawn: bool) -> Section:
    if (made := Step.of(folder, "analyse", study).product(name)).error:
        return Section(name, made.error)
    tables = read_tables(folder.analysis(study) / f"{name}.h5", only=("coverage", "estimates"))
    section = Section(name, "", tables["coverage"]["no_data"][0], tables.get("estimates"))
    files = (Path(file) for file in made.files if not file.endswith("_coverage.csv"))
    section.tables = {unquote(file.name.removeprefix(f"{name}_")): quote(file.as_posix()) for file in files}
    if drawn and not section.no_data:
        product = Step.of(folder, "draw", study).product(name)
        section.error = product.error
        paths = {folder.figures(study) / f"{stem}.png": text for stem, text in product.captions.items()}
        section.figures = [
            (_data_url(path), caption, quote(path.with_suffix(".pdf").relative_to(folder.root).as_posix()))
            for path, caption in paths.items()
        ]
    return section


def _parameters(points: list[Point]) -> dict[str, str]:
    listed = {}
    for name in points[0].parameters if points else ():
        values = [point.parameters.get(name) for point in points]
        brief = brief_values(values)
        listed[name] = [brief.get(text, text) for text in dict.fromkeys(map(show, values))]
    return {
        name: ", ".join(
            shown if len(shown) <= 12 else [*shown[:3], "…", f"{shown[-1]} ({len(shown)} values)"]
        )
        for name, shown in listed.items()
    }


def _drifts(folder: Folder, study: str) -> list[tuple[Any, str]]:
    if (table := read_tables(folder.analysis(study) / "summary.h5", only=["drift"]).get("drift")) is None:
        return []
    drifting = table[table["flags"].str.contains(DRIFTING)]
    return [(point, ", ".join(rows["column"])) for point, rows in drifting.groupby("point", sort=False)]


def describe_study(folder: Folder, brief: Brief, runs: Results) -> dict[str, Any]:
    points = group_points(runs, with_failed=True) if runs else []
    sections = [
        _section(folder, brief["name"], name, name in brief["keys"]["draw"]) for name in brief["analyses"]
    ]
    return {
        **{key: brief[key] for key in ("name", "description", "model")},
        "points": len(points),
        "precision": brief.get("precision"),
        "replicates": sorted({len(point.runs) for point in points}),
        "missing": len(brief["runs"]) - len(runs),
        "partial": bool(brief["partial"]),
        "drifts": [] if sections[0].error else _drifts(folder, brief["name"]),
        "statuses": Counter(run.status for run in runs),
        "cpu_seconds": sum(run.cpu_seconds for run in runs),
        "versions": _versions(runs),
        "parameters": _parameters(points),
        "failures": [(point.label, run) for point in points for run in point.runs if run.status == FAILED],
        "sections": {section.name: section for section in sections[1:] + sections[:1]},
    }


def _versions(runs: Results) -> str:
    made = Counter({run.run_id: run.provenance["version"] for run in runs}.values())
    return ", ".join(f"{version} ({count(number, 'run')})" for version, number in sorted(made.items()))


def describe_provenance(runs: Results) -> dict[str, str]:
    """Every distinct value that the runs carry."""
    seen: dict[str, dict[str, None]] = {}
    for model, record in {
        (run.model, id(run.provenance)): (run.model, run.provenance) for run in runs
    }.values():
        facts = {
            f"code of {model}": record["code_hash"],
            "Python": record["python"],
            **record["libraries"],
            "CPU": record["cpu"],
            "platform": record["platform"],
            "host": record["host"],
            "SLURM job": record["slurm_job"],
            "computed on": record["finished"][:10],
        }
        for name, value in facts.items():
            if value:
                seen.setdefault(name, {})[value] = None
    return {"ecosim": _versions(runs)} | {name: ", ".join(sorted(values)) for name, values in seen.items()}
