"""The nested reserve regions."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from schemas.columns import ZONE_NAMES
from settlement.core.errors import SettlementError


@dataclass(frozen=True)
class Region:
    """A region with no zones is a load pocket: resources name it in their `pocket` column."""

    name: str
    zones: tuple[str, ...]
    within: str | None
    paid_as: str | None


class RegionTree:
    def __init__(self, regions: Iterable[Region]) -> None:
        self._regions = {region.name: region for region in regions}
        for region in self._regions.values():
            self._check(region)
        self.names = sorted(self._regions, key=lambda name: (len(self.chain(name)), name))
        """Every region, each after those that hold it."""

    def __getitem__(self, name: str) -> Region:
        return self._regions[name]

    @property
    def root(self) -> str:
        return self.names[0]

    @cached_property
    def pockets(self) -> list[str]:
        return [name for name in self.names if not self[name].zones]

    @cached_property
    def locations(self) -> dict[str, str]:
        """The innermost region of each zone and load pocket."""
        innermost = {zone: name for name in self.names for zone in self[name].zones}
        return innermost | {pocket: pocket for pocket in self.pockets}

    def chain(self, name: str) -> list[str]:
        """The region and all that hold it, outermost first."""
        chain = [name]
        while (parent := self[chain[0]].within) is not None:
            if parent in chain or parent not in self._regions:
                raise SettlementError(f"Region {chain[0]} cannot lie within {parent}.")
            chain.insert(0, parent)
        return chain

    def inside(self, outer: str) -> list[str]:
        """The region and all that it holds."""
        return [name for name in self.names if outer in self.chain(name)]

    def own_zones(self, name: str) -> list[str]:
        """Its zones that lie in no region inside it."""
        return [zone for zone in self[name].zones if self.locations[zone] == name]

    def zones_around(self, pocket: str) -> tuple[str, ...]:
        """The zones in which a load pocket's resources may lie."""
        return next(self[name].zones for name in reversed(self.chain(pocket)) if self[name].zones)

    def paid_region(self, name: str) -> str:
        """The region whose price a supplier in this one is paid. A region inside one that is paid
        another's price is paid that too, unless it has a `paid_as` of its own."""
        for region in (self[each] for each in reversed(self.chain(name))):
            if region.paid_as:
                return name if region.paid_as == region.name else region.paid_as
        return name

    def _check(self, region: Region) -> None:
        chain = self.chain(region.name)
        if region.paid_as not in (None, *chain):
            raise SettlementError(
                f"Region {region.name} can be paid only as a region that holds it."
            )
        if region.within is None:
            if region.name != "NYCA" or set(region.zones) != set(ZONE_NAMES):
                raise SettlementError("NYCA holds zones A to K; every other region needs `within`.")
            return
        if outside := set(region.zones) - set(self[region.within].zones):
            raise SettlementError(
                f"Region {region.name} has zones outside {region.within}: {sorted(outside)}."
            )
        for other in self._regions.values():
            is_sibling = other is not region and other.within == region.within
            if is_sibling and set(other.zones) & set(region.zones):
                raise SettlementError(
                    f"Regions {region.name} and {other.name} share a zone: nest them."
                )
