"""What the commands return. A result owns its data, so it copies, pickles and crosses between processes."""

import json
import os
import pickle
import re
import shutil
import tempfile
import weakref
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

from . import _native
from ._animation import Animation, Shot, animate
from ._call import run
from ._errors import InputError
from ._own import Own, tuned
from ._policy import Policy
from ._scenario import PathLike, Scenario
from ._table import Table, from_columns

LONG_TABLES = ("trace-", "excitation", "throws")
"""Those with a row for each sample or throw. They are parsed when asked for."""
MAX_COPIED_BYTES = 512 << 20
"""Of the files in a folder. The rest are read from there when asked for."""


def remove(folder: Path, owner: int) -> None:
    """A forked child must leave its parent's folder alone."""
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


def can_pickle(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


class Results:
    """Prints as the command's text, and shows its report in a notebook."""

    def __init__(self, found: _native.Results, own: Own | None = None) -> None:
        folder = found.folder()
        self._folder = None if folder is None else folder.absolute()
        self._temporary: Path | None = None
        self._text = found.text().rstrip()
        self._own = dict(own or {})
        self._names = found.file_names()
        self._files: dict[str, bytes] = {}
        self._tables: dict[str, Table] = {}
        copied = 0
        for name in sorted(self._names, key=lambda name: name.startswith(LONG_TABLES)):
            copied += 0 if folder is None else (folder / name).stat().st_size
            if copied <= MAX_COPIED_BYTES:
                self._files[name] = found.file(name)
            if name.endswith(".csv") and not name.startswith(LONG_TABLES):
                self._tables[name.removesuffix(".csv")] = from_columns(found.table(name.removesuffix(".csv")))

    def __getstate__(self) -> dict[str, Any]:
        """A temporary folder stays with the original, and so does a class that cannot be pickled."""
        own = {name: maker for name, maker in self._own.items() if can_pickle(maker)}
        return {**self.__dict__, "_temporary": None, "_own": own}

    def __copy__(self) -> Any:
        copied = type(self).__new__(type(self))
        copied.__dict__.update(self.__dict__, _temporary=None)
        return copied

    def __deepcopy__(self, _memo: object) -> Any:
        copied = self.__copy__()
        copied._tables = {name: table.copy() for name, table in self._tables.items()}
        return copied

    @property
    def folder(self) -> Path:
        """Holds the command's files. Without `out` or a rig it is temporary, and goes with this object."""
        if self._folder is not None:
            return self._folder
        if self._temporary is None or not self._temporary.exists():
            self._temporary = Path(tempfile.mkdtemp(prefix="softarm-"))
            weakref.finalize(self, remove, self._temporary, os.getpid())
            self._write(self._temporary)
        return self._temporary

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario that was run. From `identify` it has the new model, and from `tune` the new weights."""
        return Scenario._from_toml(self._file("scenario.toml").decode("utf-8-sig"))

    def save(self, folder: PathLike) -> Path:
        """Writes all files into a new folder, and returns the path of its `report.html`."""
        target = Path(folder).expanduser()
        target.mkdir(parents=True)
        try:
            self._write(target)
            for step in (
                self._folder.glob("*/report.html") if self._folder and isinstance(self, CommissionResults) else ()
            ):
                shutil.copytree(step.parent, target / step.parent.name)
        except BaseException:
            shutil.rmtree(target, ignore_errors=True)
            raise
        return target / "report.html"

    def _write(self, folder: Path) -> None:
        for name in self._names:
            (folder / name).write_bytes(self._file(name))

    def _file(self, name: str) -> bytes:
        if name in self._files:
            return self._files[name]
        if name not in self._names or self._folder is None:
            raise FileNotFoundError(f"these results have no {name}")
        return (self._folder / name).read_bytes()

    def _table(self, name: str) -> Table:
        if name not in self._tables:
            self._tables[name] = from_columns(_native.parse_table(self._file(f"{name}.csv")))
        return self._tables[name]

    def _trace(self, name: str) -> Table:
        kept = [file.removesuffix(".csv") for file in self._names if file.startswith("trace-")]
        if name not in kept:
            known = f"there are {', '.join(kept[:20])}" if kept else "run the case on its own, without `vary`"
            raise InputError(f"there is no {name}; {known}")
        return from_columns(_native.parse_table(self._file(f"{name}.csv")))

    def _alone(self, controller: str) -> tuple[list[str], Own]:
        """The `controllers` and the `own` that run one controller again."""
        if controller in self._own:
            return [], {controller: self._own[controller]}
        if controller not in self.scenario.settings["run"]["controllers"]:
            raise InputError(
                f"{controller!r} is not among the controllers that these results can run. For one of your own, "
                "use softarm.load(folder, own={name: its class})"
            )
        return [controller], {}

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str | None:
        if "report.html" not in self._names:
            return None
        page = self._file("report.html").decode()
        style = page.partition("<style>")[2].partition("</style>")[0]
        body = page.partition("<body>")[2].rpartition("</body>")[0]

        # The report's style must not reach the rest of the notebook.
        def scoped(selectors: re.Match[str]) -> str:
            names = (name.strip() for name in selectors[1].split(","))
            return ", ".join(".softarm" if name == "body" else f".softarm {name}" for name in names) + " {"

        return f'<style>{re.sub(r"([^{}]+){", scoped, style)}</style><div class="softarm">{body}</div>'


class BenchResults(Results):
    """What `bench` found."""

    @property
    def summary(self) -> Table:
        """A row for each controller, and with `vary` for each case: `summary["mine"]["rmse_deg"]`."""
        return self._table("summary")

    @property
    def segments(self) -> Table:
        """A row for each controller, seed and segment of the trajectory."""
        return self._table("segments")

    @property
    def timing(self) -> Table:
        """Each controller's step times, and a physical rig's jitter."""
        return self._table("timing")

    def trace(self, controller: str, seed: int | None = None, case: int | None = None) -> Table:
        """A run's samples at 200 Hz, by default of the first seed. With `vary`, only a physical arm's are kept."""
        settings = self.scenario.settings
        first, count = settings["run"]["seed"], settings["run"]["seeds"]
        seed = first if seed is None else seed
        name = f"trace-{controller}-{seed}" + ("" if case is None else f"-case-{case}")
        was_run = controller in settings["run"]["controllers"] and first <= seed < first + count
        is_simulated = self._folder is None and case is None and not settings["tracking"]["vary"]
        # Memory holds the traces of the first seeds only. The simulator gives any other again.
        if was_run and is_simulated and f"{name}.csv" not in self._names:
            scenario = Scenario(self.scenario, set={"run.margins": "never"})
            return Results(run("bench", scenario, {"controllers": controller, "seed": seed, "seeds": 1}))._trace(name)
        return self._trace(name)

    def animate(
        self, controller: str, seed: int | None = None, case: int | None = None, **shot: Unpack[Shot]
    ) -> Animation:
        """That `trace` in 3D, to play in a notebook or to save."""
        return animate(self.trace(controller, seed, case), self.scenario, **shot)


class ReplayResults(Results):
    """One throw of a sweep, run alone."""

    @property
    def throws(self) -> Table:
        """Its row of the sweep's table, for each controller."""
        return self._table("throws")

    @property
    def trace(self) -> Table:
        """The first controller's samples at 200 Hz."""
        return self._trace(f"trace-{self.throws['controller'][0]}-{self.scenario.settings['run']['seed']}")

    def animate(self, **shot: Unpack[Shot]) -> Animation:
        """The throw in 3D, to play in a notebook or to save."""
        return animate(self.trace, self.scenario, **shot)


class SweepResults(Results):
    """What `sweep` found."""

    @property
    def summary(self) -> Table:
        """A row for each controller, and with `vary` for each case: `summary["mine"]["catch_rate"]`."""
        return self._table("summary")

    @property
    def paired(self) -> Table:
        """The differences between each two controllers on the same throws."""
        return self._table("paired")

    @property
    def throws(self) -> Table:
        """A row for each throw and controller."""
        return self._table("throws")

    def replay(self, controller: str, throw: int, case: int = 0) -> ReplayResults:
        """Runs one throw again with its full trace. `case` is its point of the grid, for a sweep with `vary`."""
        if not json.loads(self._file("sweep.json"))["is_simulated"]:
            raise InputError("a throw can be replayed only if the sweep ran on the simulated arm")
        controllers, own = self._alone(controller)
        keywords = {"controllers": controllers, "throw": throw, "case": case}
        return ReplayResults(run("replay", self.scenario, keywords, own))


class IdentifyResults(Results):
    """What `identify` found. Its `scenario` is the one to tune and to bench."""

    @property
    def parameters(self) -> Table:
        """The paper's model, with standard errors."""
        return self._table("parameters")

    @property
    def fit(self) -> Table:
        """How well each model replays validation data."""
        return self._table("fit")

    @property
    def excitation(self) -> Table:
        """The trace of the excitation, if a rig was excited."""
        return self._table("excitation")


class TuneResults(Results):
    """What `tune` found. For figures to report, give its `scenario` and its `own` to `bench`."""

    @property
    def summary(self) -> Table:
        """Each controller's cost before and after, and its margins."""
        return self._table("summary")

    @property
    def parameters(self) -> dict[str, dict[str, float]]:
        """The best parameters of each of your own controllers. No scenario holds these."""
        best: dict[str, dict[str, float]] = {name: {} for name in self._own}
        for row in self._tables.get("parameters", ()):
            best.setdefault(str(row["controller"]), {})[str(row["parameter"])] = float(row["value"])
        return best

    @property
    def own(self) -> dict[str, Any]:
        """Your own controllers, with those parameters."""
        if lost := self.parameters.keys() - self._own.keys():
            raise InputError(f"these results lack the class of {min(lost)!r}; give `parameters` to it yourself")
        makers: dict[str, Any] = {name: maker for name, maker in self._own.items() if not isinstance(maker, Policy)}
        return {name: tuned(maker, self.parameters[name]) for name, maker in makers.items()}


class PredictResults(Results):
    """What `predict` found."""

    @property
    def flights(self) -> Table:
        """A row for each flight, with the ball filter's errors."""
        return self._table("flights")


class CommissionResults(Results):
    """What `commission` found. Its `scenario` is the tuned one, and its `folder` has the calibrated `rig.toml`."""

    @property
    def summary(self) -> Table:
        """The first bench."""
        return self._table("summary")


KINDS = {
    "commission": CommissionResults,
    "bench": BenchResults,
    "sweep": SweepResults,
    "replay": ReplayResults,
    "identify": IdentifyResults,
    "tune": TuneResults,
    "predict": PredictResults,
}


def load(folder: PathLike, *, own: Own | None = None) -> Any:
    """Reopens any folder of results, as the kind that its command returns. The tables have the files' digits.

    A folder holds no code, so give `own` again to replay your controllers' throws, or to get them back tuned.
    """
    found = _native.Results.load(os.fspath(folder))
    return KINDS.get(found.command(), Results)(found, own)
