"""The paper's schemes and accuracy, the verdicts on its claims, and the stored tables."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from uesense_lib import study
from uesense_lib.plots import explorer
from uesense_lib.runner.results import write_table
from uesense_lib.simulate import Setup, Trial
from uesense_lib.study import paper_schemes as schemes
from uesense_lib.study.paper_claims import claims_table
from uesense_lib.study.paper_tables import compare, read_tables

PUBLISH = Path(__file__).parents[2] / "tools" / "publish_paper.py"
ERRORS = {
    "Passive": 0.08,
    "Active, 20 MHz": 0.05,
    "Active, 100 MHz": 0.04,
    "Benchmark I-S": 0.7,
    "Benchmark I": 0.9,
    "Benchmark II": 0.7,
    "Benchmark III": 0.2,
    "Benchmark IV": 0.03,
}


def missed(setup, chosen, trials):
    return study.monte_carlo(setup, chosen, trials, 1, workers=1).set_index("scheme").missed_rate


def test_one_target_with_4_and_3_ues_is_missed_at_most_7_times_in_100():
    setup = Setup(targets=1, effective_ues=4, ineffective_ues=3, uplink_bandwidth_hz=100e6)
    chosen = {"passive": schemes.passive, "active": schemes.proposed, "I-S": schemes.benchmark_ii}
    rate = missed(setup, chosen, 1000)
    assert rate["active"] < rate["passive"] <= 0.07
    assert rate["I-S"] > 0.5


@pytest.mark.parametrize("targets", [2, 3, 4])
def test_several_targets_with_3_and_2_ues_are_missed_at_most_once_in_10(targets):
    assert missed(Setup(targets=targets), {"passive": schemes.proposed}, 1000)["passive"] <= 0.10


@pytest.mark.parametrize("sampling", ["resolvable", "all"])
def test_each_benchmark_lies_on_its_side_of_the_proposed_scheme(sampling):
    rate = missed(
        Setup(sampling=sampling), {"Proposed": schemes.proposed} | schemes.BENCHMARKS, 150
    )
    best_first = ["Benchmark IV", "Proposed", "Benchmark III", "Benchmark II", "Benchmark I"]
    assert rate.sort_values().index.tolist() == best_first


def rate_columns(name, rate, trials):
    count = round(rate * trials)
    low, high = study.interval(count, trials)
    return {name: count, f"{name}_rate": rate, f"{name}_low": low, f"{name}_high": high}


def made_up_tables(trials=100_000, changed=None):
    """Tables with known rates. `changed` maps (reading, scheme, x) to another rate."""

    def rows(x_name):
        for reading in ("amended", "literal"):
            for scheme, usual in ERRORS.items():
                for x in (2, 3):
                    rate = (changed or {}).get((reading, scheme, x), usual)
                    yield {
                        "reading": reading,
                        "scheme": scheme,
                        x_name: x,
                        "trials": trials,
                        **rate_columns("missed", rate, trials),
                        "scenes_missing": round(rate * trials),
                        "hypotheses_mean": 1e6 * usual**3,
                        "hypotheses_squared_mean": 2e12 * usual**6,
                    }

    sto = pd.DataFrame(
        {"effective_error_m": error_m, "noise_figure_db": 9, "bs_power_w": power_w}
        | {"effective_ues": ues, "trials": trials}
        | rate_columns("sto_wrong", (0.1 if error_m else 0.1 / power_w) * ues, trials)
        for error_m in (0, 0.1)
        for power_w in (15, 20)
        for ues in (2, 4)
    )
    return {
        "sto": sto,
        "one_target": pd.DataFrame(rows("ineffective_ues")),
        "many_targets": pd.DataFrame(rows("targets")),
    }


@pytest.mark.parametrize(
    ("trials", "too_high", "verdict"),
    [
        (100_000, [], "holds"),
        (100, [], "open"),
        (100_000, [("literal", 2), ("literal", 3)], "holds if amended"),
        (100_000, [("literal", 3), ("amended", 3)], "does not hold"),
        (100, [("literal", 2)], "fails if literal"),
        (100_000, [(r, k) for r in ("literal", "amended") for k in (2, 3)], "does not hold"),
    ],
)
def test_a_verdict_follows_the_numbers(trials, too_high, verdict):
    tables = made_up_tables(trials, {(reading, "Passive", k): 0.3 for reading, k in too_high})
    verdicts = claims_table(tables).set_index("claim").verdict
    assert verdicts["The proposed scheme is highly accurate"] == verdict


def test_the_other_kinds_of_claim():
    verdicts = claims_table(made_up_tables()).set_index("claim").verdict
    assert verdicts["STO errors are quite rare"].startswith("holds if positions are exact")
    assert verdicts["Benchmark I is unacceptable"] == "holds"
    assert verdicts["Its gap to Benchmark IV is small"] == "does not hold"
    assert verdicts["Active mode tries far fewer associations"] == "holds"


def test_no_stored_interval_takes_the_targets_of_a_scene_as_independent():
    for row in read_tables()[0]["many_targets"].itertuples():
        low, high = study.interval(row.missed, row.missed_of)
        assert row.missed_low < low < high < row.missed_high


def test_agreement_needs_every_position_and_no_other():
    ranges = Trial(Setup(), 1, 0).ranges
    positions = schemes.proposed(ranges)[0]
    assert schemes.agrees(positions[::-1] + 0.01, ranges)
    for other in (positions + 0.1, positions[1:], [*positions, (0, 0)], []):
        assert not schemes.agrees(other, ranges)


def test_a_changed_rate_disagrees_with_the_stored_one():
    stored = made_up_tables()
    assert compare(made_up_tables(200), stored).agrees.all()
    agreement = compare(made_up_tables(200, {("amended", "Benchmark III", 3): 0.4}), stored)
    assert set(agreement.point[~agreement.agrees]) == {"amended, Benchmark III, 3"}


def test_only_a_finished_full_size_run_is_published(tmp_path, capsys):
    tool, run = runpy.run_path(str(PUBLISH)), tmp_path / "run"
    run.mkdir()
    for name, table in made_up_tables(5000).items():
        write_table(run / f"{name}.csv", table, {"seed": 2, "parameters": {"redraw": False}})
    with pytest.raises(SystemExit, match=r"lacks fig1_sto\.png"):
        tool["publish"](run, tmp_path, 5000)
    for name in tool["FIGURES"]:
        (run / f"{name}.png").touch()
    with pytest.raises(SystemExit, match="under the full size"):
        tool["publish"](run, tmp_path, 100_000)
    assert read_tables(tmp_path / "uesense_lib/data/paper") == ({}, {})
    tool["publish"](run, tmp_path, 5000)
    tables, record = read_tables(tmp_path / "uesense_lib/data/paper")
    assert record["seed"] == 2
    assert claims_table(tables).equals(claims_table(made_up_tables(5000)))
    assert "| 3 | Benchmark I is unacceptable |" in capsys.readouterr().out


def test_the_explorer_redraws_and_shows_errors(monkeypatch):
    def draw(slope):
        figure, ax = plt.subplots()
        ax.plot([0, 1 / slope])
        return figure

    panels = []
    monkeypatch.setattr(
        explorer.widgets.VBox, "_repr_mimebundle_", lambda box: panels.append(box) or {}
    )
    open_before = plt.get_fignums()
    with pytest.raises(ZeroDivisionError):
        explorer.explore(draw, slope=explorer.Slider("Slope", 0, 0, 3))
    explorer.explore(draw, slope=explorer.Slider("Slope", 1, 0, 3))
    slider, message, frame = panels[0].children
    first = bytes(frame.children[0].value)
    slider.value = 0
    assert "ZeroDivisionError" in message.value
    slider.value = 2
    assert message.value == ""
    assert bytes(frame.children[0].value) != first
    assert plt.get_fignums() == open_before
