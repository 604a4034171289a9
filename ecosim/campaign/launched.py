"""The campaign as it was last started, so that its folder alone can say how far it has got."""

from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from ecosim.campaign.figures import Figure
from ecosim.campaign.keys import CampaignKeys, Claim
from ecosim.campaign.load import Campaign, campaign_name, load_campaign
from ecosim.campaign.points import Point
from ecosim.campaign.replicates import Precision
from ecosim.campaign.study import Study
from ecosim.errors import InputError
from ecosim.registry import load_plugins
from ecosim.store.files import read_json, write_json
from ecosim.store.folder import Folder
from ecosim.store.manifests import manifest_path

_CAMPAIGN_SUFFIXES = (".yaml", ".yml", ".json")


def _fields_of(study: Study) -> dict[str, object]:
    """`asdict` would copy every point."""
    return {field.name: getattr(study, field.name) for field in fields(study)}


def save_campaign(folder: Folder, campaign: Campaign, kept_plugins: list[str]) -> None:
    saved = {
        "name": campaign.name,
        "plugins": campaign.plugins,
        "settings": campaign.settings.model_dump(),
        "studies": list(map(_fields_of, campaign.studies)),
        "claims": [claim.model_dump() for claim in campaign.claims],
        "figures": {name: figure.model_dump() for name, figure in campaign.figures.items()},
        "kept_plugins": kept_plugins,
    }
    write_json(folder.private / "campaign.json", saved)


def _study(saved: dict[str, Any]) -> Study:
    parts: dict[str, Any] = {
        "points": [Point(*point) for point in saved["points"]],
        "derived": tuple(saved.get("derived", ())),
    }
    parts["precision"] = saved.get("precision") and Precision(*saved["precision"])
    return Study(**saved | parts)


def kept_campaign_file(folder: Folder) -> Path:
    """The copy in source/ of the campaign that was started last, as far as that is known."""
    last = Path((read_json(folder.private / "launch.json") or {}).get("source", "")).name
    files = [
        path for path in folder.source.glob("[!.]*") if path.name == last or path.suffix in _CAMPAIGN_SUFFIXES
    ]
    for path in sorted(files, key=lambda path: (path.name != last, -path.stat().st_mtime)):
        with suppress(InputError):
            campaign_name(path)
            return path
    raise InputError(f"{folder.root} is not the folder of a started campaign")


def launched_campaign(folder: Folder) -> Campaign:
    """A plugin that has gone is taken from the folder's own copy."""
    if not (saved := read_json(folder.private / "campaign.json")):
        return load_campaign(kept_campaign_file(folder))
    plugins = list(saved["plugins"])
    for place, kept in enumerate(saved.get("kept_plugins") or saved["plugins"]):
        if plugins[place].endswith(".py") and not Path(plugins[place]).exists():
            plugins[place] = str(folder.source / kept)
    load_plugins(plugins)
    manifest = saved if "claims" in saved else read_json(manifest_path(folder)) or {"claims": []}
    claims = [Claim(**claim) for claim in manifest["claims"]]
    figures = {name: Figure(**figure) for name, figure in saved.get("figures", {}).items()}
    settings = CampaignKeys(**saved["settings"])
    studies = list(map(_study, saved["studies"]))
    return Campaign(saved["name"], settings, plugins, studies, claims, figures=figures)
