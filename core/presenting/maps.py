"""A period on its survey's map: the whole of it, or one domain among its neighbours."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from core.formatting import NOTHING
from core.presenting.charts import outlines
from core.presenting.charts.outlines import Outlines
from core.presenting.charts.shading import MAP_VARIABLES, Shading, quantile_classes
from core.presenting.signs import ComparisonSet
from core.record import Period, Workspace
from core.releasing.view import PeriodView
from core.tables.geography import Geography, Layer

Drawing = dict[str, Any]  # what pages/parts/assets/map.js and the report draw
_CLOSE_UP_ASPECT = 2.3
_MOST_IN_CLOSE_UP = 300


@dataclass(frozen=True, eq=False)
class DomainMap:
    """One fit's domains, matched to the survey's boundaries and neighbours. Series are indexed by domain."""

    geography: Geography
    inputs: pd.DataFrame

    def _keys(self, layer: Layer | None) -> pd.Series:
        keys = layer.keys_of(self.inputs) if layer else pd.Series("", self.inputs.index)
        return keys.set_axis(self.inputs["domain"])

    @cached_property
    def shapes(self) -> pd.DataFrame:
        """The map's areas, indexed by key. Empty without a map."""
        return self.geography.map.table.set_index("key") if self.geography.map else pd.DataFrame()

    @cached_property
    def area_keys(self) -> pd.Series:
        """The key of each domain's area, for the domains that are on the map."""
        keys = self._keys(self.geography.map)
        return keys[keys.isin(self.shapes.index)]

    @cached_property
    def _groups(self) -> pd.Series:
        return self.inputs.set_index("domain")["group"]

    @cached_property
    def overlapping_groups(self) -> list[str]:
        """The groups to draw one at a time, since they cover the same areas. Empty if no area has two domains."""
        return sorted(self._groups[self.area_keys.index].unique()) if self.area_keys.duplicated().any() else []

    def area_keys_in(self, group: str | None) -> pd.Series:
        """The area keys of one group's domains where groups overlap, and otherwise of all domains."""
        keys = self.area_keys
        return keys[self._groups[keys.index] == group] if self.overlapping_groups else keys

    @cached_property
    def _neighbour_keys(self) -> pd.Series:
        return self._keys(self.geography.neighbours)

    def neighbours_of(self, domain: str) -> pd.Index:
        """The domains in the neighbouring areas; only those of its own group if one of these areas has several."""
        if self.geography.neighbours is None:
            return pd.Index([])
        pairs, key = self.geography.neighbours.table, self._neighbour_keys[domain]
        near = self._neighbour_keys.isin([*pairs["other"][pairs["one"] == key], *pairs["one"][pairs["other"] == key]])
        repeated = self._neighbour_keys[near | (self._neighbour_keys == key)].duplicated().any()
        return self._neighbour_keys.index[near & (self._groups == self._groups[domain]) if repeated else near]


def domain_map_of(workspace: Workspace, period: Period, geography: Geography) -> DomainMap:
    """The cached `DomainMap` of the period's production fit."""
    key = ("domain map", period.fit.hash, *(layer.hash for layer in geography.layers.values()))
    return workspace.cached(key, lambda: DomainMap(geography, workspace.inputs(period.fit)))


def period_map(
    workspace: Workspace, domain_map: DomainMap, view: PeriodView, variable: str, group: str | None = None
) -> Drawing:
    """The whole map, shaded by one of `MAP_VARIABLES`."""
    keys, shapes = domain_map.area_keys_in(group), domain_map.shapes
    placed = workspace.cached(("outlines", domain_map, group), lambda: outlines.whole_map(shapes, pd.Index(keys)))
    rows = view.frame.join(view.value_se).loc[keys.index]
    return _drawing(placed, keys, rows, MAP_VARIABLES[variable].shading(rows, view.period.measure))


def totals_map(
    workspace: Workspace,
    domain_map: DomainMap,
    view: PeriodView,
    members: sparse.csr_array,
    values: pd.Series,
    names: pd.Series,
) -> Drawing | None:
    """The whole map, with each area shaded by the total that holds it. None unless every area has at most one."""
    held = members.tocoo()
    placed = pd.DataFrame({"total": held.row, "key": domain_map.area_keys.reindex(view.frame.index[held.col])})
    placed = placed.dropna().drop_duplicates()
    if placed.empty or len(values) == 1 or not placed["key"].is_unique:
        return None
    keys, total = placed["key"].set_axis(names.iloc[placed["total"]]), placed["total"].to_numpy()
    key = ("outlines", domain_map, tuple(keys))
    drawn = workspace.cached(key, lambda: outlines.whole_map(domain_map.shapes, pd.Index(keys)))
    shading = quantile_classes(values.iloc[total], view.period.measure.write, "No value", among=values)
    return _drawing(drawn, keys, pd.DataFrame({"name": keys.index}), shading)


def neighbourhood(domain_map: DomainMap, view: PeriodView, domain: str) -> Drawing | None:
    """A close-up of the direct estimates around a domain, in the whole map's classes. None if it is not on the map."""
    if domain not in domain_map.area_keys.index:
        return None
    keys, write = domain_map.area_keys_in(view.frame["group"][domain]), view.period.measure.write
    near = keys[keys.index.isin(domain_map.neighbours_of(domain))]
    placed = outlines.close_up(domain_map.shapes, keys[domain], near.tolist(), _CLOSE_UP_ASPECT)
    if len(placed.areas) > _MOST_IN_CLOSE_UP:  # listed neighbours may lie far apart
        placed = Outlines(placed.box, placed.areas[placed.areas.index.isin([keys[domain], *near])])
    shown, direct = keys[keys.isin(placed.areas.index)], view.frame["direct"]
    rows = view.frame.loc[shown.index]
    shading = quantile_classes(rows["direct"], write, "No sample", among=direct[keys.index])
    drawing = _drawing(placed, shown, rows, shading)
    middles = placed.areas.loc[[keys[domain], *near], ["x", "y"]].to_numpy().tolist()
    labels = [[x, y, write(direct[name])] for name, (x, y) in zip([domain, *near.index], middles, strict=True)]
    return drawing | {"focus": domain, "labels": [label for label in labels if label[2] != NOTHING]}


def neighbours(domain_map: DomainMap, view: PeriodView, domain: str) -> ComparisonSet:
    """The domain's tested neighbours."""
    rows = view.frame.loc[domain_map.neighbours_of(domain)]
    rows = rows[np.isfinite(rows["robust_z"].to_numpy(float))]
    return ComparisonSet(rows["robust_z"].to_numpy(float), rows["direct"].to_numpy(float), rows["name"].tolist())


def _drawing(placed: Outlines, keys: pd.Series, rows: pd.DataFrame, shading: Shading) -> Drawing:
    """A map's data for drawing. Each area is [path, transform, colour, hover text, domain or None]."""
    texts = (f"{name}: {text}" for name, text in zip(rows["name"].tolist(), shading.hover_texts, strict=True))
    by_domain = zip(shading.colours.tolist(), texts, keys.index.tolist(), strict=True)
    known = dict(zip(keys.tolist(), by_domain, strict=True))
    columns = (placed.areas.index.tolist(), *(placed.areas[name].tolist() for name in ("path", "transform", "label")))
    areas = [
        [path, transform, *known.get(key, ("none", f"{label}: no domain", None))]
        for key, path, transform, label in zip(*columns, strict=True)
    ]
    return {"box": placed.box, "insets": placed.insets, "areas": areas, "legend": shading.legend}
