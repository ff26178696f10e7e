"""Replicas that see only the leases and their own count come to an even share, and keep it."""

import random
from collections import Counter

import pytest

from mainsight.live.sharing import Sharing

PATIENCE = 3


class Fleet:
    def __init__(self, sites, draw):
        self.owners = dict.fromkeys(f"site{i}" for i in range(sites))
        self.replicas, self.idlers, self.changes = {}, 0, 0
        self._draw, self._now = draw, 0

    def join(self, name):
        self.replicas[name] = Sharing(name, PATIENCE)

    def kill(self, name):
        del self.replicas[name]
        self.owners = {site: by if by != name else None for site, by in self.owners.items()}

    def run(self, rounds):
        """Each replica acts on a view that may be a round old, as if they raced."""
        for _ in range(rounds):
            self._now += 1
            old = dict(self.owners)
            for name in self._draw.sample(sorted(self.replicas), len(self.replicas)):
                view = self._draw.choice((old, self.owners))
                count = len(self.replicas) + self.idlers
                moves = self.replicas[name].moves(view, count, self._now)
                for site in moves.take:
                    self.owners[site] = self.owners[site] or name
                if moves.give_up:
                    assert self.owners[moves.give_up] == name
                    self.owners[moves.give_up] = None
                    self.changes += 1


@pytest.mark.parametrize("seed", range(40))
def test_the_shares_even_out_after_every_join_and_death(seed):
    draw = random.Random(seed)
    fleet = Fleet(draw.randint(1, 20), draw)
    for event in range(10):
        if len(fleet.replicas) > 1 and draw.random() < 0.4:
            fleet.kill(draw.choice(sorted(fleet.replicas)))
            fleet.run(PATIENCE + 1)
            assert None not in fleet.owners.values()
        else:
            fleet.join(f"replica{event}")
        fleet.run(60)
        held = Counter(fleet.owners.values())
        shares = [held[name] for name in fleet.replicas]
        assert sum(shares) == len(fleet.owners)
        assert max(shares) - min(shares) <= 1
        settled = dict(fleet.owners), fleet.changes
        fleet.run(10)
        assert (fleet.owners, fleet.changes) == settled


def test_a_replica_that_serves_other_sites_causes_one_hand_over_and_no_more():
    fleet = Fleet(4, random.Random(0))
    fleet.join("ours")
    fleet.idlers = 1
    fleet.run(100)
    assert (set(fleet.owners.values()), fleet.changes) == ({"ours"}, 1)
