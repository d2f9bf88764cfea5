"""Writing down who belongs where."""

import numpy as np

from usn_gpu.compute.jit import at, compiled


@compiled
def enrol(
    members: np.ndarray,
    group_size: np.ndarray,
    site_of_group: np.ndarray,
    tile: np.ndarray,
    out: np.ndarray,
) -> None:
    """The rows of `out` get each member's site, group and site's tile."""
    done = 0
    for group in range(len(group_size)):
        site = site_of_group[group]
        for index in range(done, done + group_size[group]):
            person = at(members[at(index)])
            out[0, person], out[1, person], out[2, person] = site, group, tile[at(site)]
        done += group_size[group]
