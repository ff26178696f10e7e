import asyncio
import os
import uuid
from contextlib import AsyncExitStack

import pytest

from mainsight_adapters.live import open_live
from mainsight_core.errors import InputError
from tests.servers import PATIENCE_S, Redis
from tests.stores import STEP, T0, Backend, until

pytestmark = pytest.mark.anyio


@pytest.fixture(params=["memory", "redis"])
async def replicas(request):
    """The feed and live state of two replicas. In memory there is only the one."""
    url = request.getfixturevalue("redis").url if request.param == "redis" else None
    deployment = uuid.uuid4().hex
    async with open_live(url, deployment) as one, open_live(url, deployment) as other:
        yield one, other if url else one


async def test_word_reaches_every_listener_of_its_site_and_topic_even_between_waits(replicas):
    (feed, _), (far, _) = replicas
    waiting = asyncio.create_task(far.listen("a b", "scan", "alarm").wait(PATIENCE_S))
    busy, near = far.listen("a b", "alarm"), feed.listen("a b", "alarm")
    deaf = [far.listen("a b", "readings"), far.listen("a", "alarm")]
    await asyncio.sleep(0)
    await feed.publish("a b", "alarm")
    assert await waiting
    assert [await listener.wait(0) for listener in (busy, near, busy, near)] == [1, 1, 0, 0]
    assert not any([await listener.wait(0) for listener in (*deaf, far.listen("a b", "alarm"))])


async def test_live_state_is_only_given_for_the_scan_that_is_asked_for(replicas):
    (_, live), (_, far) = replicas
    await live.put("a", "b:state", T0, b"\nold\0")
    assert await far.get("a", "b:state", T0) == b"\nold\0"
    assert await far.get("a", "b:state", T0 + STEP) is None
    assert await far.get("a:b", "state", T0) is await far.get("a", "message", T0) is None
    await live.put("a", "b:state", T0 + STEP, b"new")
    assert [await far.get("a", "b:state", t) for t in (T0, T0 + STEP)] == [None, b"new"]


async def test_deployments_that_share_a_redis_are_kept_apart_even_if_one_is_a_copy(
    on_postgres, postgres, redis
):
    async with on_postgres.open():
        name = on_postgres.url.rpartition("/")[2]
    postgres.sql(f"CREATE DATABASE {name}copy TEMPLATE {name}")
    copy = Backend(on_postgres.folder, postgres, on_postgres.url + "copy")
    async with AsyncExitStack() as stack:
        opened = []
        for backend in (on_postgres, on_postgres, copy, Backend(on_postgres.folder)):
            database = await stack.enter_async_context(backend.open())
            opened.append(
                await stack.enter_async_context(open_live(redis.url, database.deployment))
            )
        replica, *strangers = (feed.listen("site", "scan") for feed, _ in opened[1:])
        await opened[0][1].put("site", "state", T0, b"ours")
        await opened[0][0].publish("site", "scan")
        assert await replica.wait(PATIENCE_S)
        found = [await live.get("site", "state", T0) for _, live in opened]
        assert found == [b"ours", b"ours", None, None]
        assert not any([await stranger.wait(0) for stranger in strangers])


async def test_a_redis_that_is_down_wiped_restarted_or_frozen_only_misses(tmp_path):
    redis = Redis(tmp_path)
    async with AsyncExitStack() as stack:
        feed, live = await stack.enter_async_context(open_live(redis.url, "ours"))
        far, far_live = await stack.enter_async_context(open_live(redis.url, "ours"))

        async def works():
            listener = far.listen("site", "scan")
            await live.put("site", "state", T0, b"state")
            await feed.publish("site", "scan")
            return await listener.wait(0.1) and await far_live.get("site", "state", T0) == b"state"

        async def only_misses():
            listener = feed.listen("site", "alarm")
            async with asyncio.timeout(PATIENCE_S):
                assert await live.get("site", "state", T0) is None
                await live.put("site", "state", T0, b"state")
                await feed.publish("site", "alarm")
            assert await listener.wait(0)

        await only_misses()
        assert not live.reachable
        stack.enter_context(redis)
        mishaps = [(redis.wipe, None), (redis.restart, None), (redis.stop, redis.start)]
        for mishap, cure in mishaps + [(redis.freeze, redis.thaw)] * (os.name == "posix"):
            await until(works)
            assert live.reachable
            mishap()
            await only_misses()
            if cure:
                assert not live.reachable
                cure()
        await until(works)


@pytest.mark.parametrize(
    "url",
    ["http://:s3cret@127.0.0.1:1", "redis://:s3cret/x@127.0.0.1:1", "redis://127.0.0.1:1?s3cret=1"],
)
async def test_a_url_that_is_none_is_refused_without_being_repeated(url):
    with pytest.raises(InputError, match="Redis URL") as refusal:
        await open_live(url, "ours").__aenter__()
    assert "s3cret" not in str(refusal.value)
