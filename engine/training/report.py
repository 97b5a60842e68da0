"""What a training run found. Warm starts and the quality gate read it, and users see it as JSON."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, computed_field

from foldin.engine.data.scale_inference import Bar


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, populate_by_name=True)


class MemberScore(_Record):
    rmse: float
    # Its weight in the blend, for established users and items.
    weight: float
    # The number of sweeps after which its held-out error was lowest.
    steps: int


class CalibrationPoint(_Record):
    """Gaussian intervals that should hold a `nominal` share of the ratings held `observed`."""

    nominal: float
    observed: float


class HeldOutScores(_Record):
    """Scores on ratings that were set aside at random and used for no choice, in rating units."""

    ratings: int
    rmse: float
    baseline_rmse: float
    # The share that lay inside their 90% intervals.
    coverage: float
    calibration: list[CalibrationPoint] = []
    members: dict[str, MemberScore] = {}
    # The neighbourhood terms that were kept, which `rmse` includes and the members' do not.
    neighbourhood: list[str] = []


class MemberTrace(_Record):
    """One entry per sweep. `held_out_rmse` is empty where nothing was held out."""

    objective: list[float]
    held_out_rmse: list[float]


class ListScores(_Record):
    """How top-10 lists did on the held-out history, for one question."""

    questions: int
    # Of `ranker`, and of the rules `popular`, `trending`, `follows`, `own_history` and
    # `counted_pairs`.
    ndcg_at_10: dict[str, float]
    # What makes the lists: `ranker`, unless a rule was clearly better.
    served: str
    # By signal: the ranker's NDCG@10 with that signal at zero, and no weight fitted again.
    ndcg_without: dict[str, float] = {}


class ClickReport(_Record):
    """What shelves go by, as learned from their own showings."""

    # How many it was learned from. With none, these are the defaults.
    clicks: int
    # For the first ten places: how much each is looked at, beside the first.
    attention: list[float]
    # What is left of an item's chance of a click, a day after the visitor passed over it in first
    # place; and the same for an item that they have had before.
    after_pass: float
    after_pass_of_own: float
    # The share of lists that explore, unless the shelf sets its own.
    explore: float

    @computed_field  # type: ignore[prop-decorator]
    @property
    def summary(self) -> str:
        source = f"Going by {self.clicks:,} clicks" if self.clicks else "Until shelves have clicks"
        return (
            f"{source}, an item that a visitor passed over in first place counts as "
            f"{1 - self.after_pass:.0%} less likely to be clicked the next day "
            f"({1 - self.after_pass_of_own:.0%} if they have had it before), and "
            f"{self.explore:.0%} of lists with no repeats try a little-known item."
        )


class ListReport(_Record):
    """It has a field of scores for each question that was judged, under the question's name."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, ListScores] = Field(init=False)

    # What was held out: the latest history, or without usable times a random part.
    split: Literal["time", "random"]
    # The event types that lists aim at. Empty means every event, and liked ratings.
    goal: list[str] = []
    # None where there were too few questions.
    mix: ListScores | None = None
    exclude: ListScores | None = None
    together: ListScores | None = None
    # None in a version from before there were shelves.
    showings: ClickReport | None = None
    # Where training could not do as usual, in words for the site's owner.
    notes: list[str] = []

    @property
    def by_question(self) -> dict[str, ListScores]:
        return {name: scores for name, scores in self if isinstance(scores, ListScores)}


class TrainingReport(_Record):
    params: dict[str, Any] = {}
    # How many of each the model was trained on.
    ratings: int = 0
    events: int = 0
    # The scale of the ratings, and those outside it, which counted as its nearest end.
    scale: tuple[float, float] | None = None
    strays: list[Bar] = []
    fit_seconds: float = 0.0
    # None if there were too few ratings to hold any out.
    held_out: HeldOutScores | None = None
    trace: dict[str, MemberTrace] = {}
    # None if the model was trained without a ranker.
    lists: ListReport | None = None
    # Whether its final fit continued from the last model, and how many in a row have now done so.
    warm: bool = False
    warm_fits: int = 0
    # How many ratings there were at the last training that was not warm.
    validated_on: int = Field(
        default=0, validation_alias="tried_on", serialization_alias="tried_on"
    )

    def as_json(self) -> dict[str, Any]:
        """The stored and public form, which leaves out the counters that are zero."""
        unused = {name for name in ("warm_fits", "validated_on") if not getattr(self, name)}
        return self.model_dump(by_alias=True, exclude=unused)
