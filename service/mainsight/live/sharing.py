"""Which sites a replica takes and gives up, so that all replicas have about as many."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Moves:
    take: tuple[str, ...] = ()
    give_up: str | None = None


@dataclass
class Sharing:
    """One replica's part. The replicas agree on nothing but the leases and their own count.

    A replica that is counted may take nothing: it has just died, or it serves other sites. So a
    site that stays free for `patience_s` goes to anyone, and a hand-over that nobody took up is
    not tried again until the count changes.
    """

    me: str
    patience_s: float
    _free_since: dict[str, float] = field(default_factory=dict)
    _offered: set[str] = field(default_factory=set)
    _spurned_among: int | None = None

    def moves(self, owners: Mapping[str, str | None], replicas: int, now_s: float) -> Moves:
        """`owners` has every site, with None for a free one. `replicas` counts this one too."""
        self._free_since = {
            site: self._free_since.get(site, now_s) for site, by in owners.items() if by is None
        }
        self._offered &= self._free_since.keys()
        if self._spurned_among != replicas:
            self._spurned_among = None
        mine = [site for site, by in owners.items() if by == self.me]
        others = list(Counter(by for by in owners.values() if by not in (None, self.me)).values())
        others += [0] * (replicas - 1 - len(others))

        take: list[str] = []
        for site, since_s in self._free_since.items():
            if not others or len(mine) + len(take) <= min(others):
                take.append(site)
            elif now_s - since_s >= self.patience_s:
                take.append(site)
                if site in self._offered:
                    self._spurned_among = replicas
            else:
                others[others.index(min(others))] += 1  # it is that replica's turn
        settled = not self._free_since and self._spurned_among is None
        if settled and others and len(mine) >= max(*others, min(others) + 2):
            self._offered.add(mine[-1])
            return Moves(give_up=mine[-1])
        return Moves(take=tuple(take))
