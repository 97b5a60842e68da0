"""The public rating sets, their splits, and generated ratings of any size."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Ratings, Vocabulary

# What the manual calls each set, and each way of replaying one.
TITLES = {
    "ml-100k": "MovieLens 100K",
    "ml-1m": "MovieLens 1M",
    "ml-latest-small": "MovieLens Small",
    "filmtrust": "FilmTrust",
    "foodmart": "Foodmart",
    "jester": "Jester",
    "insteval": "InstEval",
    "diginetica": "Guests in a shop (Diginetica)",
    "yoochoose": "Guests in a shop (Yoochoose)",
    "gowalla": "Places, undated (Gowalla)",
    "deskdrop": "Articles (Deskdrop)",
    "online-retail": "A gift shop (Online Retail)",
    "online-retail-new": "The gift shop's first purchases",
    "tmall": "A marketplace (Tmall)",
    "amazon-music": "Music (Amazon)",
    "amazon-office": "Office products (Amazon)",
    "amazon-beauty": "Beauty products (Amazon)",
    "amazon-beauty-last": "Each user's last beauty product",
    "ml-1m-order": "Films (MovieLens 1M)",
    "ml-1m-order-last": "Each user's last film",
}
FILES = {
    "ml-100k": "ml-100k/u.data",
    "ml-1m": "ml-1m/ratings.csv.gz",
    "ml-latest-small": "ml-latest-small/ratings.csv",
    "filmtrust": "filmtrust/ratings.txt",
    "foodmart": "foodmart/sales.csv.gz",
    "jester": "jester/ratings.csv.gz",
}


def path(name: str) -> Path:
    folder = os.environ.get("FOLDIN_DATASETS")
    if not folder or not (Path(folder) / name).exists():
        raise SystemExit(f"Set FOLDIN_DATASETS to a folder that holds {name}.")
    return Path(folder) / name


def load(name: str) -> Ratings:
    """A set by its name in FILES, or a file such as `ml-100k/u1.base`. Ids are integers."""
    file = path(FILES.get(name, name))
    frame = pd.read_csv(file) if ".csv" in file.name else pd.read_csv(file, sep=r"\s+", header=None)
    if name == "foodmart":
        # Repeated pairs are repeated purchases.
        frame = frame.groupby(["customer_id", "product_id"], as_index=False)["unit_sales"].sum()
    return Ratings.from_ids(
        *(frame.iloc[:, column].to_numpy() for column in range(min(frame.shape[1], 4)))
    )


def catalogue(name: str) -> dict[int, ItemFeatures]:
    """The titles and genres of `ml-100k` or `ml-latest-small`."""
    if name == "ml-latest-small":
        films = pd.read_csv(path(f"{name}/movies.csv")).itertuples(index=False)
        return {id_: ItemFeatures(title, None, genres.split("|")) for id_, title, genres in films}
    films = pd.read_csv(path(f"{name}/u.item"), sep="|", header=None, encoding="latin-1")
    # From the sixth column on, each is a genre's flag.
    return {
        film[0]: ItemFeatures(film[1], None, [f"genre {at}" for at in np.flatnonzero(film[5:])])
        for film in films.itertuples(index=False)
    }


def splits(name: str) -> list[tuple[Ratings, Ratings]]:
    """(training, test) pairs: ML-100K's five folds, 90/10 on ML-1M, and 80/20 on the others."""
    if name == "insteval":
        return [(load(f"{name}/train.csv.gz"), load(f"{name}/test.csv.gz"))]
    if name == "ml-100k":
        return [(load(f"{name}/u{n}.base"), load(f"{name}/u{n}.test")) for n in range(1, 6)]
    return [split(load(name), 0.1 if name == "ml-1m" else 0.2)]


def split(ratings: Ratings, share: float, seed: int = 0) -> tuple[Ratings, Ratings]:
    test = np.random.default_rng(seed).permutation(len(ratings)) < share * len(ratings)
    return ratings.take(~test), ratings.take(test)


def id_columns(ratings: Ratings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The user ids, item ids and values, as the library takes them."""
    return ratings.user_ids.ids[ratings.users], ratings.item_ids.ids[ratings.items], ratings.values


def generate(size: int, n_users: int, n_items: int, seed: int = 0) -> Ratings:
    """Exactly `size` ratings of 1 to 5, from biases and eight factors. Activity is long-tailed."""
    rng = np.random.default_rng(seed)
    activity = np.minimum(rng.lognormal(0, 1, n_users), 30)
    popularity = 1 / (np.arange(n_items) + n_items / 1000 + 10)
    pairs = np.zeros(0, dtype=np.int64)
    while len(pairs) < size:
        batch = min(size // 2 + 1000, 2_000_000)
        users = rng.choice(n_users, batch, p=activity / activity.sum())
        items = rng.choice(n_items, batch, p=popularity / popularity.sum())
        pairs = np.concatenate([pairs, users * n_items + items])
        if len(pairs) >= size:
            pairs.sort()
            pairs = pairs[np.append(True, pairs[1:] != pairs[:-1])]
    pairs = pairs[rng.permutation(len(pairs))[:size]]
    users, items = (part.astype(np.int32) for part in np.divmod(pairs, n_items))
    values = 3.5 + rng.normal(0, 0.8, size)
    values += rng.normal(0, 0.4, n_users)[users] + rng.normal(0, 0.45, n_items)[items]
    for strength in np.linspace(0.35, 0.1, 8):
        values += rng.normal(0, strength, n_users)[users] * rng.normal(0, 1, n_items)[items]
    everyone = Ratings(
        users,
        items,
        np.clip(np.rint(values), 1, 5),
        Vocabulary(np.arange(n_users)),
        Vocabulary(np.arange(n_items)),
    )
    return everyone.take(np.ones(size, dtype=bool))
