"""From files of boundaries, or of pairs of domains, to a survey's map and neighbours."""

from core.intake.maps.features import MOST_BYTES, Features, read_features
from core.intake.maps.layers import MatchedGeography, combined, match_map
from core.intake.maps.matching import possible_fields
from core.intake.maps.neighbours import match_pairs, read_pairs

__all__ = [
    "MOST_BYTES",
    "Features",
    "MatchedGeography",
    "combined",
    "match_map",
    "match_pairs",
    "possible_fields",
    "read_features",
    "read_pairs",
]
