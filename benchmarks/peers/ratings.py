"""Libraries that predict ratings, each set up as its documentation advises.

A peer takes training ratings and returns a function from (user rows, item rows) to predictions.
Row -1 is an id that training never saw.
"""

import io
from collections.abc import Callable
from contextlib import redirect_stderr

import numpy as np
import pandas as pd
from scipy import sparse

from foldin.engine.data.ratings import Ratings
from foldin.engine.types import Floats, Ints

Predict = Callable[[Ints, Ints], Floats]


def matrix(ratings: Ratings, values: Floats | None = None) -> sparse.csr_matrix:
    shape = len(ratings.user_ids), len(ratings.item_ids)
    entries = np.ones(len(ratings)) if values is None else values
    return sparse.csr_matrix((entries, (ratings.users, ratings.items)), shape)


def rows_in(training: Ratings, test: Ratings) -> tuple[Ints, Ints]:
    """The user row and item row of each test rating, in the training set's numbering."""
    return test.rows_in(training.user_ids, "user"), test.rows_in(training.item_ids, "item")


def myfm_gibbs(ratings: Ratings, rank: int) -> Predict:
    """A Bayesian factorisation machine, from 200 Gibbs sweeps.

    A user's features are their id and the items that they rated, as in SVD++, and an item's
    likewise. Each of those four groups has a prior of its own. The last row stands for a new id.
    """
    from myfm import MyFMRegressor, RelationBlock

    def features(pattern: sparse.csr_matrix) -> sparse.csr_matrix:
        scaled = sparse.diags(np.asarray(pattern.sum(axis=1)).ravel() ** -0.5) @ pattern
        known = sparse.hstack([sparse.identity(pattern.shape[0]), scaled])
        return sparse.vstack([known, sparse.csr_matrix((1, known.shape[1]))]).tocsr()

    pattern = matrix(ratings)
    tables = features(pattern), features(pattern.T.tocsr())

    def blocks(*rows: Ints) -> list[RelationBlock]:
        return [RelationBlock(r % t.shape[0], t) for r, t in zip(rows, tables, strict=True)]

    with redirect_stderr(io.StringIO()):  # its progress bar
        model = MyFMRegressor(rank=rank, random_seed=0).fit(
            None,
            ratings.values,
            X_rel=blocks(ratings.users, ratings.items),
            group_shapes=[*pattern.shape, *pattern.shape[::-1]],
            n_iter=200,
            n_kept_samples=195,
            callback=lambda *_: (False, None),
        )
    return lambda users, items: model.predict(None, blocks(users, items), n_workers=2)


def cmfrec_model(ratings: Ratings, penalty: float = 35, implicit: bool = True) -> object:
    """50 factors. `penalty` is multiplied by the ratings' standard deviation, to suit any scale."""
    from cmfrec import CMF

    options = {"k": 50, "lambda_": penalty * ratings.values.std(), "random_state": 0}
    model = CMF(**options, add_implicit_features=implicit, w_implicit=0.5, verbose=False)
    return model.fit(matrix(ratings, ratings.values).tocoo())


def cmfrec_als(ratings: Ratings, penalty: float) -> Predict:
    model = cmfrec_model(ratings, penalty)
    tables = model.A_, model.B_, model.user_bias_, model.item_bias_
    left, right, user_bias, item_bias = (np.concatenate([t, 0 * t[:1]]) for t in tables)
    return lambda u, i: (
        model.glob_mean_ + user_bias[u] + item_bias[i] + np.vecdot(left[u], right[i])
    )


def surprise_trainset(ratings: Ratings) -> object:
    from surprise import Dataset, Reader

    frame = pd.DataFrame({"user": ratings.users, "item": ratings.items, "value": ratings.values})
    scale = ratings.values.min(), ratings.values.max()
    return Dataset.load_from_df(frame, Reader(rating_scale=scale)).build_full_trainset()


def surprise_model(trainset: object, name: str) -> Predict:
    """With its defaults. Its own data structure is built beforehand, and is not timed."""
    import surprise

    model = getattr(surprise, name)(random_state=0).fit(trainset)

    def predict(users: Ints, items: Ints) -> Floats:
        pairs = zip(users.tolist(), items.tolist(), strict=True)
        return np.array([model.predict(user, item).est for user, item in pairs])

    return predict
