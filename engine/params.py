"""Each model's parameters, with their defaults and limits."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Params(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    seed: int = Field(default=0, ge=0, le=2**32 - 1, description="Fixes every random choice.")
    holdout: float = Field(
        default=0.1,
        ge=0,
        le=0.5,
        description="The share of ratings that a trial fit sets aside. 0 skips the trial.",
    )


class SolverParams(Params):
    sweeps: int | None = Field(
        default=None,
        ge=1,
        le=10_000,
        description="Passes over the ratings. Unset, the trial chooses.",
    )


class BaselineParams(SolverParams):
    pass


class RbcParams(SolverParams):
    user_clusters: int = Field(default=10, ge=1, le=64, description="k₁.")
    item_clusters: int = Field(default=15, ge=1, le=64, description="k₂.")
    alpha: float = Field(
        default=0.5,
        ge=1e-3,
        le=1e3,
        description="The Dirichlet priors' first value, and in the shrunk form their largest.",
    )
    learn_alpha: bool = Field(default=True, description="Update α by Newton's method.")
    form: Literal["shrunk", "paper"] = Field(
        default="shrunk", description="`paper` takes raw row and column means, and a random start."
    )


class EbParams(SolverParams):
    form: Literal["shrunk", "paper"] = Field(
        default="shrunk", description="`paper` neither centres the ratings nor shrinks Σ."
    )
    columns: int = Field(
        default=1000, ge=1, le=4000, description="How many most rated items Σ covers."
    )
    rank: int = Field(default=32, ge=1, le=4000, description="Eigenvectors of Σ kept for serving.")
    noise: float | None = Field(
        default=None, gt=0, le=1e30, description="The first σ², in squared rating units."
    )


class FaParams(SolverParams):
    form: Literal["bayesian", "paper"] = Field(
        default="bayesian", description="`paper` is maximum-likelihood EM."
    )
    rank: int = Field(default=24, ge=1, le=64, description="The number of factors.")
    patterns: int = Field(
        default=96, ge=0, le=256, description="Directions of who-rated-what that inform the priors."
    )


class AutoParams(Params):
    baseline: BaselineParams = Field(default_factory=BaselineParams)
    rbc: RbcParams = Field(default_factory=RbcParams)
    eb: EbParams = Field(default_factory=EbParams)
    fa: FaParams = Field(default_factory=FaParams)
