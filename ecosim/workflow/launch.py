"""One start of a campaign: all that the rules ask of it, and the jobs that run beside Snakemake."""

import fcntl
import json
import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecosim._messages import tell
from ecosim.errors import EcosimError
from ecosim.products import verdict
from ecosim.registry import load_plugins
from ecosim.workflow import steps
from ecosim.workflow.asked import Asked, Wishes
from ecosim.workflow.paths import Start
from ecosim.workflow.round import Round, latest_round_path
from ecosim.workflow.rounds import Rounds
from ecosim.workflow.staleness import Staleness

if TYPE_CHECKING:
    from ecosim.workflow.forecast import Forecast

_LONG_AGO = (1, 1)  # Snakemake takes a date of 0 for none


@contextmanager
def _told() -> Iterator[None]:
    """Snakemake would bury the message in a traceback."""
    try:
        yield
    except (EcosimError, OSError) as error:
        tell(f"error: {error}")
        raise


class Launch:
    def __init__(self, asked: Asked, variable: str, start: Start, forecast: "Forecast | None" = None) -> None:
        self._asked, self.variable, self.files = asked, variable, start
        self.steps = Staleness(asked, start, forecast)
        self.rounds = Rounds(asked, start, self.steps)

    @property
    def targets(self) -> list[str]:
        """All that the campaign makes. A user's rule may take it as its input."""
        return [self.files.path("runs.csv"), self.files.path("report.html"), self.files.verdict]

    def note_site(self, resources: Any) -> str:
        """From the profile's default resources, as the job `plan` has them. It returns a variable's name.

        Snakemake may run that job in a process of its own, which is not told of the executor.
        """
        name = f"{self.variable}_SITE"
        if self.steps.is_main:
            forecast = self.steps.forecast
            wishes = Wishes(
                resources={key: value for key, value in resources.items() if isinstance(value, int | str)},
                ranks=forecast.ranks,
                campaign_ranks=forecast.campaign.settings.ranks,
                usual_ranks=self._asked.usual_ranks,
                launcher=forecast.launcher,
                cluster=self._asked.is_on_cluster,
                resubmits=self._asked.resubmits,
                afresh=forecast.afresh,
                stale=len(self.steps.stale),
            )
            os.environ[name] = json.dumps(asdict(wishes))
        return name

    def _plan(self, number: int, wishes: Wishes) -> None:
        from ecosim.workflow.prepare import prepare

        start = self.files
        if self.steps.is_main:
            if number == 1:
                steps.warm_up(self.steps.forecast.modules)
            campaign = self.steps.forecast.campaign
            self.steps.forecast.forget_plan()
        else:
            load_plugins(start.plugins)
            campaign = pickle.loads(Path(start.frozen).read_bytes())
        site = self.rounds[1].site if number > 1 else wishes.site()
        planned = Round(start.source, site, "", start.id, start.launcher, number, stale_steps=wishes.stale)
        prepare(campaign, start.folder, planned, wishes.afresh and number == 1)

    @contextmanager
    def _planning(self) -> Iterator[None]:
        """One job at a time."""
        with _told(), Path(self.files.frozen).open("rb") as frozen:
            fcntl.flock(frozen, fcntl.LOCK_EX)
            yield

    def plan_round(self, number: str, variable: str) -> None:
        with self._planning():
            # Snakemake fails a job whose input is newer than its output.
            os.utime(self.files.frozen, _LONG_AGO)
            self._plan(int(number), Wishes(**json.loads(os.environ[variable])))
        for order in (Path(self.files.order(name)) for name in self.steps.stale):
            if number == "1" and order.exists():
                os.utime(order, _LONG_AGO)  # so that it is older than the plan, whatever the clocks said

    def _is_planned(self) -> bool:
        latest = Round.read(latest_round_path(self.files.folder))
        return bool(latest and latest.launch == self.files.id)

    def make(self, step: str) -> None:
        """A step that is forced comes without a plan, and so locks the folder itself."""
        if not self._is_planned():
            with self._planning():
                if not self._is_planned():
                    self._plan(1, Wishes({}, ranks=1, campaign_ranks=None, usual_ranks=1, launcher=None))
        steps.run_step(self.files.folder, step)

    def own_up(self) -> None:
        with _told():
            verdict.own_up(self.files.folder)
