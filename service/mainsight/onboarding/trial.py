"""Finding out whether a site can run live: its model, its estimator and its sources."""

from mainsight.trial import estimator_faults, trial_solve
from mainsight_adapters.files.site import SiteConfig
from mainsight_adapters.sources import sources_of
from mainsight_core.errors import InputError
from mainsight_core.hydraulics.port import Snapshot
from mainsight_core.telemetry.source import Source


def try_out(config: SiteConfig) -> tuple[Snapshot, list[Source]]:
    """The model at its time zero and the site's sources, or an InputError with all their faults."""
    site = config.site
    faults = estimator_faults(config)
    try:
        snapshot = trial_solve(config.model_path, site.network, site.closed, site.unknown_loss)
    except InputError as error:
        faults += error.faults
    try:
        sources = sources_of(config)
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(*faults)
    return snapshot, sources
