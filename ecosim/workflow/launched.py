"""The campaign as it was last started, so that its folder alone can say how far it has got."""

from ecosim.campaign.keys import CampaignKeys
from ecosim.campaign.load import Campaign
from ecosim.campaign.points import Point
from ecosim.campaign.study import Study
from ecosim.errors import InputError
from ecosim.registry import load_plugins
from ecosim.store.files import read_json, write_json
from ecosim.store.folder import Folder


def save_campaign(folder: Folder, campaign: Campaign) -> None:
    parts = {
        "settings": campaign.settings.model_dump(),
        "studies": [vars(study) for study in campaign.studies],
    }
    write_json(folder.private / "campaign.json", {"name": campaign.name, "plugins": campaign.plugins} | parts)


def launched_campaign(folder: Folder) -> Campaign:
    if not (saved := read_json(folder.private / "campaign.json")):
        raise InputError(f"{folder.root} is not the folder of a started campaign; give the campaign file")
    load_plugins(saved["plugins"])
    studies = [
        Study(**study | {"points": [Point(*point) for point in study["points"]]})
        for study in saved["studies"]
    ]
    return Campaign(saved["name"], CampaignKeys(**saved["settings"]), saved["plugins"], studies, [])
