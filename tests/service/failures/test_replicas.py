"""Real replicas on one Postgres: they share the sites, and take over from the dead or frozen."""

import json
import os
import signal
from contextlib import ExitStack

from tests.serving import PATIENCE_S, eventually, has_ended, on_linux, serving, stamp, write_site
from tests.telemetry_runs import PATIENT, assert_unbroken, noisy_row

BRIEF_LEASE = {"MAINSIGHT_LEASE_SECONDS": "5"}
OWNERS = "SELECT name, owner FROM leases JOIN sites ON sites.id = site_id"
# Every row that only an owner may write, with the transaction that last did.
OWNERS_ROWS = """
    SELECT 'scan', xmin::text FROM scans UNION ALL SELECT 'state', xmin::text FROM checkpoints
    UNION ALL SELECT 'alarm', xmin::text FROM alarm_changes
    UNION ALL SELECT 'closed', closed::text FROM sites ORDER BY 1, 2
"""
REFUSE = """
    CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS
    $$ BEGIN RAISE EXCEPTION 'not yet'; END $$
"""
REFUSE_HEIR = """
    CREATE TRIGGER refuse BEFORE INSERT ON scans FOR EACH ROW
    WHEN (current_setting('application_name') = 'heir') EXECUTE FUNCTION refuse()
"""


def sites_of(service, postgres, url):
    mark = f"-{service.process.pid}-"
    return [name for name, owner in postgres.sql(OWNERS, url) if mark in (owner or "")]


def test_replicas_share_the_sites_and_take_over_from_one_that_is_killed(tmp_path, postgres, redis):
    url = postgres.new_database()
    sites = {name: write_site(tmp_path / name, name, PATIENT) for name in ("east", "west")}
    arguments = (tmp_path / "data", *sites.values(), "--database", url, "--redis", redis.url)
    with ExitStack() as stack:
        first = stack.enter_context(serving(*arguments))
        assert sorted(sites_of(first, postgres, url)) == ["east", "west"]
        for name in sites:
            first.post(noisy_row(0), name)
            first.scans_through(0, name)

        second = stack.enter_context(serving(*arguments))
        (given,) = eventually(lambda: sites_of(second, postgres, url), "a hand-over")
        (kept,) = sites_of(first, postgres, url)
        for name, other in ((given, first), (kept, second)):  # each through its non-owner
            with other.live(site=name) as client:
                other.post(noisy_row(1), name)
                assert json.loads(client.recv(PATIENCE_S))["time"] == stamp(1)
            assert other.get("estimates/latest", name)["time"] == stamp(1)
            assert other.http.get("/readyz").is_success
        assert len(second.workers) == 1

        first.post(noisy_row(2) + noisy_row(3) + noisy_row(4), kept)
        first.process.kill()
        second.post(noisy_row(5), kept)
        assert_unbroken(second, sites[kept], 6, kept)
        assert_unbroken(second, sites[given], 2, given)

        second.process.terminate()
        assert second.process.wait(PATIENCE_S) == 0
        assert dict(postgres.sql(OWNERS, url)) == {"east": None, "west": None}
        assert postgres.sql("SELECT owner FROM replicas", url) == []
        assert "Traceback" not in first.log + second.log
    assert not (tmp_path / "data").exists()


@on_linux
def test_a_frozen_owner_is_replaced_and_writes_nothing_once_thawed(tmp_path, postgres):
    url, site = postgres.new_database(), write_site(tmp_path, settings=PATIENT)

    def replica(name):  # with no Redis, which only adds delay
        named = f"{url}?application_name={name}"
        return serving(tmp_path / "data", site, "--database", named, env=BRIEF_LEASE)

    with replica("old") as old, replica("heir") as heir:
        heir.post(noisy_row(0))
        heir.scans_through(0)
        assert (sites_of(old, postgres, url), heir.workers) == (["net1"], [])

        # The old owner freezes with scan 1 in hand. Its heir may not store that scan yet, so
        # that nothing but the lease stands in the old one's way.
        postgres.sql(REFUSE, url)
        postgres.sql(REFUSE_HEIR, url)
        os.kill(old.worker(), signal.SIGSTOP)
        before = postgres.sql(OWNERS_ROWS, url)
        heir.post(noisy_row(1))
        eventually(lambda: postgres.sql(OWNERS_ROWS, url) != before, "the scan to close")
        try:
            old.process.send_signal(signal.SIGSTOP)
            os.kill(old.worker(), signal.SIGCONT)
            eventually(lambda: "not yet" in heir.log, "the heir to try the scan")
            before = postgres.sql(OWNERS_ROWS, url)
        finally:
            old.process.send_signal(signal.SIGCONT)
        eventually(lambda: "no longer owns the site" in old.log, "the old owner to notice")
        assert has_ended(old.worker())
        assert postgres.sql(OWNERS_ROWS, url) == before

        postgres.sql("DROP TRIGGER refuse ON scans", url)
        old.post(noisy_row(2))
        assert_unbroken(old, site, 3)
        assert sites_of(heir, postgres, url) == ["net1"]
        eventually(lambda: old.http.get("/readyz").is_success, "the old owner to be ready")
        assert "Traceback" not in old.log + heir.log
