"""Finding a model's nodes and links by the IDs that a user wrote."""

from mainsight_adapters.files.names import Names
from mainsight_core.network.model import LinkKind, Network, NodeKind


class Elements:
    """A node and a link may share an ID. Both lookups raise a ValueError that names the cause."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._nodes = Names(network.nodes.ids)
        self._links = Names(network.links.ids)

    def node(self, name: str) -> int:
        if name in self.network.nodes.index:
            return self.network.nodes.index[name]
        if name in self.network.links.index:
            raise ValueError(f"{name!r} is a link in the model, and a node is needed here")
        raise ValueError(f"the model has no node {name!r}{self._nodes.hint(name)}")

    def link(self, name: str) -> int:
        if name in self.network.links.index:
            return self.network.links.index[name]
        if name in self.network.nodes.index:
            raise ValueError(f"{name!r} is a node in the model, and a link is needed here")
        raise ValueError(f"the model has no link {name!r}{self._links.hint(name)}")

    def node_kind(self, node: int) -> NodeKind:
        return NodeKind(self.network.nodes.kind[node])

    def link_kind(self, link: int) -> LinkKind:
        return LinkKind(self.network.links.kind[link])
