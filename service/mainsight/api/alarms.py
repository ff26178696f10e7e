"""Alarms, as the API and the live feed send them."""

from dataclasses import asdict
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import AwareDatetime, BaseModel, Field

from mainsight.api.queries import Period
from mainsight.api.served import Served
from mainsight_core.diagnosis.alarms import AlarmKind
from mainsight_core.history import AlarmChange

_MOST_ALARMS = 10_000

router = APIRouter(tags=["alarms"])


class AlarmRow(BaseModel):
    id: int
    kind: AlarmKind
    subject: str
    message: str
    candidates: list[str] = Field(description="Node IDs, best first")
    raised: AwareDatetime
    cleared: AwareDatetime | None = Field(description="Null while it stands")


class AlarmMessage(AlarmRow):
    """One change, with the alarm as that change left it."""

    type: Literal["alarm"] = "alarm"
    site: str
    change: str
    time: AwareDatetime
    cursor: int


def alarm_message(site: str, change: AlarmChange) -> str:
    return AlarmMessage(
        site=site,
        change=change.change,
        time=change.time,
        cursor=change.cursor,
        id=change.id,
        **asdict(change.alarm),
    ).model_dump_json()


@router.get("/alarms")
async def get_alarms(
    served: Served,
    period: Period,
    active: Annotated[bool, Query(description="Only those that stand now")] = False,
    limit: Annotated[int, Query(ge=1, le=_MOST_ALARMS, description="The newest so many")] = 1000,
) -> list[AlarmRow]:
    """Those that stood in the period, oldest first. `limit` hides none that still stands."""
    _, end = period
    standing = [s for s in await served.alarms.standing() if not end or s.alarm.raised <= end]
    past = [] if active else await served.alarms.during(*period, limit)
    found = {stored.id: stored.alarm for stored in (*standing, *past)}
    return [AlarmRow(id=number, **asdict(found[number])) for number in sorted(found)]
