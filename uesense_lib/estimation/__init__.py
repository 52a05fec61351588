"""Phase II: propose, associate, update and decide, for snapshots and tracks alike.

`fit` and `evidence` are the objective, and `search` climbs it with `births` and `relocation`.
`snapshot` does so for one scan, and `filter` for each scan in turn, under `tracks`.
"""

from .snapshot import locate_jointly
from .warnings import CUT_SHORT

__all__ = ["CUT_SHORT", "locate_jointly"]
