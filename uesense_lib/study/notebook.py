"""What a notebook calls after its `parameters` cell."""

import json
from collections.abc import Iterable, Mapping, MutableMapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..files.atomic import replacing
from ..records.basics import InputError
from ..runner.checks import SETTINGS, changed_setup, unknown
from ..runner.parameters import (
    Parameter,
    cell_parameters,
    notebook_parameters,
    parameter,
    resolve,
    setup_of,
    shipped_folder,
)
from ..runner.progress import is_interactive
from ..runner.provenance import provenance
from ..runner.results import MONTE_CARLO_TABLE, write_table
from ..simulate import Setup
from .experiment import monte_carlo
from .schemes import Scheme

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

INJECTED = "# Parameters\n"  # how papermill begins the cell that it adds


@dataclass(frozen=True, eq=False)
class Run:
    """One execution of a notebook: its checked parameters, and where its results go."""

    name: str
    parameters: Mapping[str, Any]
    setup: Setup
    _experiments: list[dict[str, Any]] = field(default_factory=list, repr=False)
    _tables: list["pd.DataFrame"] = field(default_factory=list, repr=False)

    @property
    def output_dir(self) -> Path | None:
        folder = self.parameters.get("output_dir")
        return None if folder is None else Path(folder).expanduser()

    def monte_carlo(
        self,
        setup: Setup,
        schemes: Mapping[str, Scheme],
        trials: int | None = None,
        seed: int | None = None,
        *,
        over: Mapping[str, Iterable[Any]] | None = None,
    ) -> "pd.DataFrame":
        """`study.monte_carlo` with this run's settings, and by default its trials and seed.

        The rows are also added to `monte_carlo.csv`, which `uesense run` gathers.
        """
        import pandas as pd

        settings: dict[str, Any] = {name: self.parameters.get(name) for name in SETTINGS}
        del settings["output_dir"]
        if self.output_dir is not None and settings["chunk_dir"] is None:
            settings["chunk_dir"] = self.output_dir / "chunks"
        trials = self._declared("trials") if trials is None else trials
        seed = self._declared("seed") if seed is None else seed
        table = monte_carlo(setup, schemes, trials, seed, over=over, **settings)
        if self.output_dir is not None:
            self._record(setup, table, list(over or {}))
            self._save(MONTE_CARLO_TABLE, pd.concat(self._tables, ignore_index=True))
        return table

    def save_table(self, name: str, table: "pd.DataFrame") -> None:
        """Write NAME.csv, and its provenance as NAME.json, if the run has an `output_dir`."""
        if name == MONTE_CARLO_TABLE:
            raise InputError(f"{name!r} is the table of all Monte Carlo rows; choose another name")
        self._save(name, table)

    def save_figure(self, name: str, figure: "Figure") -> None:
        """Write NAME.png and NAME.pdf, provenance inside, if the run has an `output_dir`."""
        record = json.dumps(self._provenance(), default=str)
        formats = {"png": {"Description": record}, "pdf": {"Subject": record, "CreationDate": None}}
        for suffix, metadata in formats.items():
            if path := self._path(name, suffix):
                with replacing(path) as file:
                    figure.savefig(file, format=suffix, metadata=metadata, bbox_inches="tight")

    def _declared(self, name: str) -> Any:
        if name not in self.parameters:
            raise InputError(f"{name}: add it to the parameters cell, or pass it to monte_carlo")
        return self.parameters[name]

    def _record(self, setup: Setup, table: "pd.DataFrame", axes: list[str]) -> None:
        """Keep the rows with their whole setup, so that any trial of them can be replayed."""
        import pandas as pd

        number = len(self._experiments)
        points = table[axes].astype(object).where(table[axes].notna(), None)
        values = points.to_dict("records") if axes else [{}] * len(table)
        setups = pd.DataFrame(changed_setup(setup, point).model_dump() for point in values)
        results = table.drop(columns=["error_cdf", *setups], errors="ignore")
        self._tables.append(pd.concat([setups, results], axis=1).assign(experiment=number))
        self._experiments.append(
            {
                "setup": setup.model_dump(),
                "over": {axis: list(dict.fromkeys(points[axis])) for axis in axes},
                "schemes": list(dict.fromkeys(table["scheme"])),
                "trials": int(table["trials"].iloc[0]),
                "seed": int(table["seed"].iloc[0]),
            }
        )

    def _save(self, name: str, table: "pd.DataFrame") -> None:
        if path := self._path(name, "csv"):
            write_table(path, table, self._provenance())

    def _path(self, name: str, suffix: str) -> Path | None:
        if not name or Path(name).name != name:
            raise InputError(f"name: expected a file name without a folder, got {name!r}")
        if self.output_dir is None:
            return None
        self.output_dir.mkdir(parents=True, exist_ok=True)
        return self.output_dir / f"{name}.{suffix}"

    def _provenance(self) -> dict[str, Any]:
        # The settings decide no result, and would put one machine's paths into a shared table.
        deciding = {name: value for name, value in self.parameters.items() if name not in SETTINGS}
        return provenance(
            notebook=self.name,
            seed=deciding.get("seed"),
            parameters=deciding,
            experiments=self._experiments,
        )


def start(name: str, namespace: MutableMapping[str, Any]) -> Run:
    """Check the parameters of the notebook `name`, given its `globals()`.

    Each is replaced there by the value that was meant: "1e5" by 100000, "false" by False.
    A value out of range, or a name that papermill passed and the notebook does not declare, is
    an `InputError`.
    """
    declared, injected = _cells(namespace)
    given = {key: namespace[key] for key in [*declared, *SETTINGS] if key in namespace}
    allowed = {*declared, *SETTINGS}
    if "notebooks" in injected:
        # A whole parameter file came through plain papermill.
        own = _own_values(name, namespace["notebooks"])
        given |= own
        injected = {*own, *(injected - {"notebooks", "sweep"} - _shipped_names())}
        if namespace.get("sweep"):
            print("Plain papermill runs one point, without the sweep. `uesense run` runs them all.")
    if undeclared := injected - allowed:
        raise unknown(min(undeclared), allowed)
    values = resolve(declared, given)
    namespace.update(values)
    return Run(name, values, setup_of(values))


def _cells(namespace: Mapping[str, Any]) -> tuple[dict[str, Parameter], set[str]]:
    """What the parameters cell declares, and the names that papermill's cell assigned after it."""
    history = namespace.get("In", [])
    for earlier, source in reversed(list(pairwise(history))):
        assigned = _assigned(source)
        before = _assigned(earlier) if source.startswith(INJECTED) else {}
        if not is_interactive() and before.keys() & {*assigned, "output_dir", "seed", "trials"}:
            return before, set(assigned)
        if "output_dir" in before:  # by hand, cells run in any order: this may be the user's own
            return before | assigned, set()
        if "output_dir" in assigned:
            return assigned, set()
    # A script, or nbval, keeps no history. Then the plain values defined so far are the parameters.
    plain = bool | int | float | str | list | tuple | None
    return {
        key: parameter(key, value)
        for key, value in namespace.items()
        if isinstance(value, plain) and not key.startswith("_") and key != "In"
    }, set()


def _assigned(source: str) -> dict[str, Parameter]:
    try:
        return cell_parameters(source)
    except SyntaxError:
        return {}


def _own_values(name: str, notebooks: Any) -> dict[str, Any]:
    """The values that a parameter file gives to this notebook alone."""
    entries = notebooks.items() if isinstance(notebooks, dict) else ()
    return next((values or {} for key, values in entries if Path(str(key)).stem == name), {})


def _shipped_names() -> set[str]:
    """A file that serves several notebooks may hold values that are meant for the others."""
    paths = shipped_folder("notebooks").glob("*.ipynb")
    return {name for path in paths for name in notebook_parameters(path)}
