"""How repeatable the search for weights is. Run alone, it remakes the shipped model and weights instead."""

import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

from common import ROOT, rows, settings, softarm, table

SEARCH_SEEDS = (1000, 2000, 3000, 4000, 5000)
# `adaptive` needs no tuning, and ships without.
TUNED = "standard,integral,offset-free,preview,pid"
DEFAULTS = ROOT / "scenarios" / "defaults"
# A search of ten candidates is the cheapest way to have the cost of the weights that it is given.
ONCE = settings(["tune.seed=900", "tune.seeds=32", "tune.from_scratch=false", "tune.evaluations=10"])
# A smaller gain in cost is within the luck of those seeds.
WORTH_SHIPPING = 0.015


@dataclass
class Search:
    """What one search made of one controller."""

    folder: Path
    candidates: str
    cost: float
    rmse: float


def searches(work: Path, scenario: Path, seeds: tuple[int, ...], *rig: object) -> dict[str, list[Search]]:
    """Tunes every controller from scratch for each seed, and scores the results alike on seeds that no search has met."""
    found: dict[str, list[Search]] = {}
    for seed in seeds:
        out = work / str(seed)
        scratch = settings(["tune.from_scratch=true"])
        softarm("tune", "--scenario", scenario, "--controller", TUNED, "--seed", seed, *scratch, *rig, "--out", out)
        tuned = ["--scenario", out / "scenario.toml", *rig]
        softarm("bench", *tuned, "--seeds", 5, "--set", "run.margins=never", "--out", out / "bench")
        costs = {} if rig else common_costs(out)
        for own, bench in zip(rows(out / "summary.csv"), rows(out / "bench" / "summary.csv"), strict=True):
            name = own["controller"]
            cost = costs.get(name, float(own["cost_deg"]))
            found.setdefault(name, []).append(Search(out, own["candidates"], cost, float(bench["rmse_deg"])))
    return found


def costs_before(folder: Path) -> dict[str, float]:
    return {row["controller"]: float(row["cost_before_deg"] or "inf") for row in rows(folder / "summary.csv")}


def common_costs(tuned: Path) -> dict[str, float]:
    softarm("tune", "--scenario", tuned / "scenario.toml", *ONCE, "--out", tuned / "cost")
    return costs_before(tuned / "cost")


def read_weights(folder: Path) -> dict[str, dict[str, object]]:
    return dict(tomllib.loads((folder / "weights.toml").read_text(encoding="utf-8"))["weights"])


def spread_table(found: dict[str, list[Search]]) -> str:
    def span(values: list[float]) -> list[str]:
        return [f"{min(values):.3f} to {max(values):.3f}", f"{max(values) / min(values) - 1:.1%}"]

    body = [
        [f"`{name}`", runs[0].candidates, *span([run.cost for run in runs]), *span([run.rmse for run in runs])]
        for name, runs in found.items()
    ]
    return table(["", "candidates", "cost (°)", "spread", "RMSE (°)", "spread"], body)


def as_toml(name: str, contents: dict[str, object]) -> str:
    text = "".join(f"{key} = {value}\n" for key, value in contents.items() if not isinstance(value, dict))
    tables = [as_toml(f"{name}.{key}", value) for key, value in contents.items() if isinstance(value, dict)]
    return "\n".join([f"[{name}]\n{text}"] * bool(text) + tables)


def search_and_compare(work: Path) -> tuple[dict[str, list[Search]], dict[str, float]]:
    """The searches, and the cost of the shipped weights on the same seeds."""
    softarm("identify", "--out", work / "paper")
    scenario = work / "paper" / "scenario.toml"
    found = searches(work, scenario, SEARCH_SEEDS)
    softarm("tune", "--scenario", scenario, "--controller", TUNED, *ONCE, "--out", work / "shipped")
    return found, costs_before(work / "shipped")


def page(work: Path) -> str:
    found, shipped = search_and_compare(work)
    costs = ["Cost of the shipped weights (°)", *(f"{cost:.3f}" for cost in shipped.values())]
    return f"""# Tuning

Five searches on the simulated arm: `softarm tune --set tune.from_scratch=true`, with `--seed` 1000 to
5000. The cost is `tune`'s own, on seeds 900 to 931. The RMSE is that of the bench's seeds 1 to 5, which decide nothing.

{spread_table(found)}
{table(["", *(f"`{name}`" for name in shipped)], [costs])}"""


def remake_defaults(work: Path) -> None:
    softarm("identify", "--scenario", "stiffness", "--out", work / "model")
    model = (work / "model" / "model.toml").read_text(encoding="utf-8").removeprefix("version = 1\n")
    note = "# The output of `softarm identify --scenario stiffness`. docs/controllers.md explains the keys.\n"
    (DEFAULTS / "model.toml").write_text(note + model, encoding="utf-8")

    found, shipped = search_and_compare(work)
    weights = read_weights(DEFAULTS)
    for name, runs in found.items():
        best, key = min(runs, key=lambda run: run.cost), name.replace("-", "_")
        if best.cost < (1 - WORTH_SHIPPING) * shipped[name]:
            weights[key] = read_weights(best.folder)[key]
    tables = [as_toml(f"weights.{key}", contents) for key, contents in weights.items()]
    note = "# For each controller, the best of several runs of `softarm tune`. docs/controllers.md explains the keys.\n"
    (DEFAULTS / "weights.toml").write_text(note + "\n".join(tables), encoding="utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        remake_defaults(Path(folder))
