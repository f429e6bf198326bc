"""The examples that the web app runs in one click."""

from dataclasses import dataclass
from pathlib import Path

from facetlp.solver.options import Method

_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Example:
    key: str
    title: str
    description: str
    model: Path
    scenarios: Path | None = None
    mapping: Path | None = None
    method: Method = "exact"
    study: Path | None = None


EXAMPLES: dict[str, Example] = {
    example.key: example
    for example in (
        Example(
            "workshop",
            "A furniture workshop",
            "How many tables and chairs earn the most from a week's wood and labour?",
            _FOLDER / "workshop/model.lp",
        ),
        Example(
            "shipping",
            "An Excel Solver workbook",
            "Ships pallets at least cost, and gives the workbook back with the plan in its cells.",
            _FOLDER / "shipping/plan.xlsx",
        ),
        Example(
            "feed-prices",
            "Feed prices",
            "The cheapest tonne of poultry feed from eight ingredients, at 200 weeks' prices.",
            _FOLDER / "feed-prices/model.csv",
            _FOLDER / "feed-prices/scenarios.csv",
        ),
        Example(
            "feed-study",
            "Feed under uncertain prices",
            "A study with no table: three protein levels, each at 1,000 correlated random prices.",
            _FOLDER / "feed-prices/model.csv",
            study=_FOLDER / "feed-prices/study.toml",
        ),
        Example(
            "farmer",
            "One plan for any harvest",
            "Birge and Louveaux's farmer sows 500 acres before knowing what they will yield.",
            _FOLDER / "farmer/model.lp",
            _FOLDER / "farmer/yields.csv",
            study=_FOLDER / "farmer/study.toml",
        ),
        Example(
            "efficiency",
            "Clinic efficiency",
            "Scores 30 clinics against each other, from a data table and a mapping.",
            _FOLDER / "efficiency/model.csv",
            _FOLDER / "efficiency/scenarios.csv",
            _FOLDER / "efficiency/mapping.csv",
        ),
        Example(
            "battery",
            "A year of battery schedules",
            "When to charge and when to sell, hour by hour, on each of 365 days.",
            _FOLDER / "battery/model.lp",
            _FOLDER / "battery/scenarios.csv",
            _FOLDER / "battery/mapping.csv",
        ),
        Example(
            "rolling-battery",
            "A battery that plans ahead",
            "Five sizes, each planning 48 hours ahead every day and carrying its charge over.",
            _FOLDER / "rolling-battery/model.lp",
            _FOLDER / "rolling-battery/prices.csv",
            study=_FOLDER / "rolling-battery/study.toml",
        ),
        Example(
            "peers",
            "Each clinic's peers",
            "A second objective finds what each clinic could still save, and whom to learn from.",
            _FOLDER / "efficiency/model.csv",
            _FOLDER / "efficiency/scenarios.csv",
            study=_FOLDER / "efficiency/study.toml",
        ),
        Example(
            "feed-ranges",
            "Room in the recipe",
            "The least and the most of each ingredient in a feed that costs at most 2% more.",
            _FOLDER / "feed-prices/model.csv",
            study=_FOLDER / "feed-prices/ranges.toml",
        ),
        Example(
            "infeasible",
            "An order that cannot be met",
            "The workshop takes on too much, and facetlp names the constraints that conflict.",
            _FOLDER / "workshop/infeasible.lp",
        ),
        Example(
            "paper",
            "The paper's example",
            "The worked example of the method's paper, solved to its true optimum.",
            _FOLDER / "paper/model.json",
        ),
        Example(
            "paper-published",
            "The paper's example, as published",
            "The same problem by the algorithms as printed, whose own answer is infeasible.",
            _FOLDER / "paper/model.json",
            method="published",
        ),
    )
}
