"""An elevation is one more quantity: read from a table, and used with no word in the estimator."""

import numpy as np
import pytest

import uesense_lib as ues

BS, DRONE = np.array([0, 0, 10.0]), np.array([30, 20, 45.0])
UES = np.array([[60, -5, 1.5], [-15, 40, 1.5], [25, 55, 1.5], [-20, -25, 1.5]])
ELEVATION_DEG = np.degrees(np.arctan2(DRONE[2] - BS[2], np.hypot(*DRONE[:2])))


def table(**more):
    out = np.linalg.norm(DRONE - BS)
    excess = out + np.linalg.norm(DRONE - UES, axis=1) - np.linalg.norm(UES - BS, axis=1)
    path = ["own"] + ["excess"] * 4
    return ues.Ranges(BS, UES, np.arange(-1, 4), path, np.append(out, excess), 1.0, **more)


def test_an_elevation_sharpens_a_drones_height():
    angles = {"elevation_deg": [ELEVATION_DEG] + [np.nan] * 4, "elevation_accuracy_deg": 0.1}
    plain, helped = ues.localize(table()), ues.localize(table(**angles))
    assert helped.heights_m == pytest.approx([DRONE[2]], abs=0.3)
    assert helped.height_accuracy_m[0] < 0.8 * plain.height_accuracy_m[0]


def test_a_table_may_have_elevations(tmp_path):
    path = tmp_path / "angles.csv"
    path.write_text(
        "anchor,x_m,y_m,z_m,path,range_m,Elevation (deg),elevation_accuracy_deg\n"
        "bs,0,0,10,own,50,44.5,1\na,60,-5,1.5,excess,48,,\nb,-15,40,1.5,excess,72,,\n"
    )
    np.testing.assert_array_equal(ues.load(path).elevation_deg, [44.5, np.nan, np.nan])


def test_an_elevation_past_the_zenith_is_refused():
    with pytest.raises(ues.InputError, match="elevation_deg"):
        table(elevation_deg=120)
