"""What a notebook calls after its `parameters` cell."""

import json
from collections.abc import Iterable, Mapping, MutableMapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..files.atomic import replacing
from ..records import Assumptions
from ..records.basics import InputError
from ..runner.checks import SETTINGS, changed_assumptions, changed_setup, checked_axes, grid
from ..runner.namespace import parameters_in
from ..runner.parameters import assumptions_of, setup_of
from ..runner.provenance import provenance
from ..runner.results import MONTE_CARLO_TABLE, write_table
from ..simulate import Setup
from .experiment import monte_carlo
from .schemes import Scheme

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Run:
    """One execution of a notebook: its checked parameters, and where its results go."""

    name: str
    parameters: Mapping[str, Any]
    setup: Setup
    _experiments: list[dict[str, Any]] = field(default_factory=list, repr=False)
    _tables: list["pd.DataFrame"] = field(default_factory=list, repr=False)

    @property
    def assumptions(self) -> Assumptions:
        return assumptions_of(self.parameters)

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
        assumptions: Assumptions | None = None,
    ) -> "pd.DataFrame":
        """`study.monte_carlo` with this run's settings, and by default its trials and so on.

        The rows are also added to `monte_carlo.csv`, which `uesense run` gathers.
        """
        import pandas as pd

        settings: dict[str, Any] = {name: self.parameters.get(name) for name in SETTINGS}
        del settings["output_dir"]
        if self.output_dir is not None and settings["chunk_dir"] is None:
            settings["chunk_dir"] = self.output_dir / "chunks"
        trials = self._declared("trials") if trials is None else trials
        seed = self._declared("seed") if seed is None else seed
        if assumptions is None and "assumptions" in self.parameters:
            assumptions = self.assumptions
        axes = checked_axes(over or {})
        table = monte_carlo(
            setup, schemes, trials, seed, over=axes, assumptions=assumptions, **settings
        )
        if self.output_dir is not None:
            self._record(setup, assumptions, axes, table)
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

    def _record(
        self,
        setup: Setup,
        assumptions: Assumptions | None,
        axes: dict[str, Any],
        table: "pd.DataFrame",
    ) -> None:
        """Keep the rows with all that they were run with, so that any trial can be replayed."""
        import pandas as pd

        schemes = list(dict.fromkeys(table["scheme"]))

        def assumed(at: Mapping[str, Any]) -> dict[str, Any]:
            return {} if assumptions is None else asdict(changed_assumptions(assumptions, at))

        given = pd.DataFrame(
            changed_setup(setup, at).model_dump() | assumed(at)
            for at in grid(axes)
            for _ in schemes
        )
        rows = given.join(table.drop(columns=["error_cdf", *given], errors="ignore"))
        self._tables.append(rows.assign(experiment=len(self._experiments)))
        self._experiments.append(
            {
                "setup": setup.model_dump(),
                "assumptions": assumed({}),
                "over": axes,
                "schemes": schemes,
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
    values = parameters_in(namespace, name)
    namespace.update(values)
    return Run(name, values, setup_of(values))
