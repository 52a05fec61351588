"""Trace more street scenes for benchmarks/traced.py: python tools/trace_streets.py FOLDER

Needs `pip install sionna-rt==2.2.0`, best in an environment of its own, and LLVM to run on a CPU.
A scene takes about two seconds. Scenes that are already in FOLDER are kept, so a run resumes.
`--place ground` keeps only the concrete ground. `--place open` is free space, with the BS at 1.5 m.
The street's constants were fitted on seeds 0 to 299, 20000 to 20317, and 900000 to 900698.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from sionna import rt
from sionna.rt.constants import InteractionType
from sionna.rt.rcs import RCSSolver, TR38901SensingTarget

STREET = rt.scene.simple_street_canyon_with_cars
CARRIER_HZ = 28e9
UES, BOUNCES = 8, 3
BS_HEIGHT_M, HEIGHT_M, BODY_CENTRE_M = 10.0, 1.5, 0.875
BS_AREA, AREA = ([-50, -7.5], [50, 8.5]), ([-50, -36], [50, 36])
CLEARANCE_M, APART_M = 1.0, 3.0  # from buildings and cars, and between nodes
LETTERS = {InteractionType.SPECULAR: "R", InteractionType.DIFFRACTION: "D"}


def obstacles():
    """The lower and the upper (x, y) corners of each building and car."""
    objects = rt.load_scene(STREET, merge_shapes=False).objects
    boxes = [item.mi_mesh.bbox() for name, item in objects.items() if name != "floor"]
    return np.array([[box.min, box.max] for box in boxes])[..., :2].transpose(1, 0, 2)


def draw_nodes(rng, count, low, high):
    """The BS over the main street, then `count` places on open ground."""
    places = [rng.uniform(*BS_AREA)]
    while len(places) <= count:
        place = rng.uniform(*AREA)
        is_taken = ((low - CLEARANCE_M < place) & (place < high + CLEARANCE_M)).all(axis=1).any()
        if not is_taken and np.linalg.norm(places - place, axis=1).min() > APART_M:
            places.append(place)
    return np.column_stack([places, [BS_HEIGHT_M] + [HEIGHT_M] * count])


def links_of(paths, targets):
    """For the BS and then each UE, its paths as ([delay_s, re, im], label)."""
    delays_s, kinds, vertices = map(np.array, (paths.tau, paths.interactions, paths.vertices))
    gains = np.array(paths.a[0]) + 1j * np.array(paths.a[1])
    links = [[] for _ in range(1 + UES)]
    for link, _, path in np.argwhere(np.array(paths.valid)):
        steps = zip(kinds[:, link, 0, path].tolist(), vertices[:, link, 0, path], strict=True)
        label = "-".join(
            LETTERS.get(kind) or f"T{np.linalg.norm(targets - vertex, axis=1).argmin()}"
            for kind, vertex in steps
            if kind
        )
        delay_s = float(delays_s[link, 0, path])
        gain = complex(gains[link, 0, 0, 0, path]) * np.exp(-2j * np.pi * CARRIER_HZ * delay_s)
        if np.isfinite(gain) and (link or label):  # the BS has no direct path to itself
            links[link].append(([delay_s, gain.real, gain.imag], label or "LOS"))
    return links


def trace(number, seed, corners, place):
    rng = np.random.default_rng(seed + number)
    anchors, targets = np.split(draw_nodes(rng, UES + 1 + number % 4, *corners), [1 + UES])
    scene = rt.load_scene(STREET, merge_shapes=place == "street")
    if place != "street":
        scene.edit(remove=[name for name in scene.objects if (place, name) != ("ground", "floor")])
    if place == "open":
        anchors[0, 2] = HEIGHT_M
    scene.frequency = CARRIER_HZ
    antenna = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.tx_array = scene.rx_array = antenna
    scene.add(rt.Transmitter("tx", position=anchors[0].tolist()))
    for index, position in enumerate(anchors.tolist()):
        scene.add(rt.Receiver(f"rx{index}", position=position))

    def surroundings():
        effort = {"samples_per_src": 30_000, "max_num_paths_per_src": 100_000}
        paths = rt.PathSolver()(
            scene, max_depth=BOUNCES, refraction=False, diffraction=True, seed=1, **effort
        )
        return links_of(paths, targets)

    background = surroundings()
    for index, (x, y, _) in enumerate(targets.tolist()):
        pose = {"position": [x, y, BODY_CENTRE_M], "orientation": [rng.uniform(-3.14, 3.14), 0, 0]}
        fading = {"random_sigma_s": True, "random_phases": True}
        scene.add(TR38901SensingTarget(f"target{index}", "human", **pose, **fading))
    shadowed = surroundings()
    effort = {"samples_per_sp": 10_000, "buffer_size_per_sp": 50_000}
    scattered = RCSSolver()(scene, max_depth=BOUNCES, refraction=False, seed=number, **effort)
    echoes = links_of(scattered, targets)

    links = {}
    for link, name in enumerate(["bs", *(f"ue{ue}" for ue in range(UES))]):
        kinds = {"with_targets": shadowed[link] + echoes[link], "background": background[link]}
        links[name] = {kind: [row for row, _ in paths] for kind, paths in kinds.items()}
        links[name] |= {f"{kind}_labels": [text for _, text in kinds[kind]] for kind in kinds}
    nodes = {"bs": anchors[0], "ues": anchors[1:], "targets": targets}
    return {name: places.tolist() for name, places in nodes.items()} | {"links": links}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scenes", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0, help="of scene 0; the others count on")
    parser.add_argument("--place", choices=("street", "ground", "open"), default="street")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    corners = obstacles()
    for number in range(arguments.scenes):
        path = arguments.folder / f"{number:02}.json"
        if not path.exists():
            scene = {"format_version": 1} | trace(number, arguments.seed, corners, arguments.place)
            partial = path.with_suffix(".partial")
            partial.write_text(json.dumps(scene))
            partial.replace(path)


if __name__ == "__main__":
    main()
