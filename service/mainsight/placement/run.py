"""A placement from the site's files to its own."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from mainsight.batch import Item, Result, workers
from mainsight.drafts import drafting, protect_inputs, tables_of
from mainsight.placement.charts import draw_front, draw_gains
from mainsight.placement.map import draw_map
from mainsight.placement.outcome import Outcome
from mainsight.placement.report import summary, write_front, write_gains
from mainsight.placement.request import Request
from mainsight.replay.run import warn
from mainsight.trial import trial_solver
from mainsight_adapters.files.more_sensors import write_more_sensors
from mainsight_adapters.files.site import SiteConfig, load_site
from mainsight_core.errors import Fault, InputError
from mainsight_core.placement.hours import hours_of_a_day
from mainsight_core.placement.plan import plan_meters

_WRITERS = {
    "front.csv": write_front,
    "front.svg": draw_front,
    "gain.csv": write_gains,
    "gain.svg": draw_gains,
    "map.svg": draw_map,
}
_REDRAWN = (
    "This site has no zones file, so new meters may redraw its zones. The figures are for today's."
)


def place_files(
    path: Path, out: Path, request: Request, scheduler: str | None = None, jobs: int | None = None
) -> Outcome:
    config = load_site(path)
    warn(config.warnings)
    sensors, *zones = tables_of(config)
    outputs = [out / name for name in (*_WRITERS, "sensors.csv")]
    protect_inputs(outputs, config, [p for p in (request.allow, request.forbid) if p])
    with drafting(outputs, ".placing-") as drafts:
        outcome = placed(config, request, scheduler, jobs)
        for write, draft in zip(_WRITERS.values(), drafts, strict=False):
            write(draft, outcome)
        write_more_sensors(drafts[-1], sensors, config, outcome.sensors)
    print(*summary(outcome), sep="\n")
    if not zones:
        print(f"\n{_REDRAWN}")
    print(f"\nWrote {', '.join(output.name for output in outputs)} in {out}")
    return outcome


def placed(
    config: SiteConfig, request: Request, scheduler: str | None = None, jobs: int | None = None
) -> Outcome:
    """Writes nothing but warnings and progress."""
    site, errors = config.site, request.errors(config)
    if not site.network.junction_count:
        raise InputError(Fault("the model has no junction to estimate", str(config.model_path)))
    with threadpool_limits(limits=1, user_api="blas"):
        with trial_solver(config.model_path, site.network, site.unknown_loss) as solver:
            hours = hours_of_a_day(site, solver)
        places, warnings = request.places(config, hours)
        warn(warnings)
        with workers(scheduler, jobs) as run:

            def logged(
                function: Callable[[Item], Result], items: Sequence[Item], label: str, /
            ) -> list[Result]:
                if not sys.stderr.isatty():  # where there is no bar
                    print(f"{label}: {len(items)} parts", file=sys.stderr, flush=True)
                return run(function, items, label)

            plan = plan_meters(hours, places, request.meters, errors, request.tuning, logged)
    return Outcome(config, plan, errors, request.tuning.least_observed, places)
