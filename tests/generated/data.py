"""Small surveys and published tables. Strata differ widely, so that a swap of rows shows."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import hadamard

from .specs import LEVELS, STRATA, Design

REPLICATE_KINDS = ["brr", "fay", "jk1", "jk2", "jkn", "sdr", "bootstrap"]


def pick(rng, options):
    return options[rng.integers(len(options))]


def some(rng, options, least=0, most=2):
    count = rng.integers(least, min(most, len(options)) + 1)
    return [options[at] for at in rng.permutation(len(options))[:count]]


def add_subset(rng, frame, groups, whole_strata=False):
    """The subset is where `score` is positive, and every group has a row in it."""
    score = pd.Series(rng.normal(0.8, 1, len(frame))).mask(rng.random(len(frame)) < 0.05)
    if "psu" in frame:  # a PSU with nobody inside stays in the design
        score = score.mask(frame.psu == frame.psu.max(), -1.0)
    score[~frame.duplicated(groups) if groups else 0] = 1.0
    if whole_strata:  # every level takes the score of its stratum's first row
        strata = [key for key in STRATA if key in frame]
        first_row = frame.index.to_series().groupby([frame[key] for key in strata]).transform("min")
        score = pd.Series(score.to_numpy()[first_row])
    frame["score"], frame["inside"] = score, (score > 0).astype(float).where(score.notna())


def grid(labels):
    """Every combination; with no keys, one row of no columns."""
    return pd.DataFrame(list(product(*labels.values())), columns=list(labels))


def draw_design(rng, replicates):
    kind = pick(rng, ["none", "weights", *["linearised"] * 4, *["replicates"] * 3 * replicates])
    if kind == "replicates":
        kind = pick(rng, REPLICATE_KINDS)
        rho = 0.3 if kind == "fay" else None
        return Design(kind, weighted=True, rho=rho, dof=pick(rng, [None, None, None, 11.0]))
    if kind != "linearised":
        return Design(kind, weighted=kind == "weights")
    strata, psu = pick(rng, [(True, True)] * 3 + [(True, False), (False, True)])
    lonely = [None, "adjust", "certainty", "average"] if strata else [None]
    fpc = pick(rng, [None, None, "fpc_count", "fpc_share"])
    return Design(kind, rng.random() < 0.85, strata, psu, fpc, pick(rng, lonely))


def survey(rng, n, design, groups, wild):
    frame = _sample(rng, design, n)
    # Half are men, so that sex can be a dimension of a Dataset.
    frame["sex"] = rng.permutation(np.resize(STRATA["sex"], n))
    frame["age"] = rng.permutation(np.resize(STRATA["age"], n))
    # A region holds some of the design's strata, and so has degrees of freedom of its own.
    frame["region"] = np.take(STRATA["region"], frame.stratum % 2)
    size = np.where(frame.sex == "male", 1.3, 0.7) * np.where(frame.age == "old", 0.7, 1.1)
    size = size * rng.uniform(0.8, 1.2, frame.psu.max() + 1)[frame.psu]
    frame["x"] = size * rng.gamma(3, 0.7, n) * (rng.random(n) > 0.12)
    frame["y"] = (0.3 * frame.x + rng.gamma(3, 0.4, n)) * (rng.random(n) > 0.12)
    if wild:
        frame.loc[rng.choice(n, 2), ["x", "y"]] = 20.0
    frame["level"] = np.take(LEVELS, np.digitize(size * rng.random(n), [0.25, 0.5]))
    frame["exposed"] = (size * rng.random(n) > 0.3) * 1.0
    moved = rng.random(n) < 0.6
    for name, target in {"x": frame.x / 2, "y": frame.y / 3, "level": "never"}.items():
        frame[f"{name}_target"] = frame[name].mask(moved, target)
    frame["exposed_target"] = frame.exposed.mask(moved, 0.0)

    frame["weight"] = rng.uniform(50, 200, n) if design.weighted else 1.0
    if design.weighted and rng.random() < 0.3:
        frame.loc[rng.choice(n, 4), "weight"] = 0.0
    if rng.random() < 0.4:
        for name in ("x", "y", "level", "exposed"):
            frame[name] = frame[name].mask(rng.random(n) < 0.04)
    if "age" in groups and rng.random() < 0.3:  # people in no group stay in the design
        frame["age"] = frame.age.mask(rng.random(n) < 0.05)
    return _with_replicates(rng, design, frame) if design.kind in REPLICATE_KINDS else frame


def _sample(rng, design, n):
    """Strata and PSUs. PSUs are numbered through the whole survey."""
    sizes = np.full(6, 2) if design.kind in ("brr", "fay", "jk2") else rng.integers(2, 5, 6)
    lonely = design.strata and (design.lonely_psu is not None or rng.random() < 0.2)
    if lonely:
        sizes[0] = 1
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    psu = np.resize(np.arange(len(stratum)), n)
    if lonely and not design.psu:  # each row is a PSU, so the stratum keeps one row
        psu[1:] = np.maximum(psu[1:], 1)
    frame = pd.DataFrame({"psu": rng.permutation(psu)})
    frame["stratum"] = stratum[frame.psu]
    own = frame.stratum if design.strata else np.zeros(n, int)
    sampled = (frame.psu if design.psu else frame.index.to_series()).groupby(own)
    frame["fpc_count"] = sampled.transform("nunique") * rng.integers(2, 6, len(sizes))[own]
    frame["fpc_share"] = rng.uniform(0.05, 0.6, len(sizes))[own]
    return frame


def _with_replicates(rng, design, frame):
    """Add the replicate weights, and note their columns in the design."""
    stratum = frame.groupby("psu").stratum.first().to_numpy()
    count, size = len(stratum), np.bincount(stratum)[stratum]
    if design.kind in ("brr", "fay"):
        signs = hadamard(8)[1 + stratum] * (-1) ** np.arange(count)[:, None]
        factors = 1 + (1 - (design.rho or 0)) * signs
    elif design.kind == "jk1":
        factors = (1 - np.eye(count)) * count / (count - 1)
    elif design.kind == "jk2":  # each replicate doubles one PSU of a pair, and drops the other
        signs = (-1) ** np.arange(count)[:, None]
        factors = 1 + signs * (stratum[:, None] == np.unique(stratum))
    elif design.kind == "jkn":
        factors = np.where(stratum[:, None] == stratum, size / (size - 1), 1) * (1 - np.eye(count))
    elif design.kind == "sdr":
        signs = hadamard(16)[1 + np.arange(count + 1) % 15]
        factors = 1 + (signs[:-1] - signs[1:]) / 2**1.5
    else:
        draws = [rng.multinomial(k - 1, np.full(k, 1 / k), 14).T for k in np.bincount(stratum)]
        factors = np.vstack(draws) * (size / (size - 1))[:, None]
    names = [f"rep{at}" for at in range(factors.shape[1])]
    rscales = (size - 1) / size if design.kind == "jkn" else np.ones(len(names))
    design.rscales = dict(zip(names, rscales.tolist(), strict=True))
    return frame.join(pd.DataFrame(factors[frame.psu], columns=names).mul(frame.weight, axis=0))


def published(rng, exposure, keys):
    """A row for each combination of the keys and, if there are levels, for each of those."""
    frame = grid({key: STRATA[key] for key in keys})
    n = len(frame)
    frame["n"] = rng.integers(60, 900, n)
    frame["weight"] = rng.uniform(1e3, 9e3, n)
    if exposure.kind == "moments":
        for name in ("x", "y"):
            frame[name] = rng.uniform(0.8, 3, n)
            frame[f"{name}_sd"] = frame[name] * rng.uniform(0.35, 0.8, n)
            frame[f"{name}_var"] = frame[f"{name}_sd"] ** 2
            frame[f"{name}_se"] = rng.uniform(0.03, 0.15, n)
            _add_interval(frame, name)
            frame[f"{name}_target"] = frame[name] * rng.uniform(0.5, 0.9, n)
            frame[f"{name}_target_sd"] = frame[f"{name}_sd"] * 0.7
        frame["xy_cov"] = frame.x_sd * frame.y_sd * rng.uniform(-0.3, 0.6, n)
        return frame
    listed = pick(rng, [LEVELS, LEVELS[1:]]) if exposure.kind == "levels" else [None]
    p = rng.uniform(0.08, 0.4, (n, len(listed)))
    target = p * rng.uniform(0.3, 0.9, p.shape)
    if listed == LEVELS:
        p[:, 0], target[:, 0] = 1 - p[:, 1:].sum(axis=1), 1 - target[:, 1:].sum(axis=1)
    if exposure.kind == "levels":
        frame = frame.merge(pd.DataFrame({"level": listed}), how="cross")
    unit = 100 if exposure.percent else 1
    frame["p"], frame["p_target"] = unit * p.ravel(), unit * target.ravel()
    frame["p_se"] = unit * rng.uniform(0.005, 0.03, len(frame))
    frame["p_var"] = frame.p_se**2
    _add_interval(frame, "p")
    return frame


def add_outcome(rng, frame):
    """A yes/no outcome and years of follow-up, for a regression."""
    eta = -1.3 + 0.3 * frame.x + 0.2 * frame.y + 0.7 * (frame.level == "current")
    frame["ill"] = (rng.random(len(frame)) < special.expit(eta.fillna(0))) * 1.0
    frame["years"] = rng.uniform(1, 3, len(frame))


def add_amounts(rng, frame, exposure):
    """Only bands, and the level "current", have an amount."""
    x = frame.x.fillna(1.0) if exposure.people else pd.Series(rng.uniform(0.8, 3, len(frame)))
    frame["x"] = x.where((frame.level == "current") | (exposure.layout == "bands"))
    frame["x_sd"] = frame.x * rng.uniform(0.35, 0.8, len(frame))


def _add_interval(frame, name):
    """A lopsided 90% interval, whose width gives the standard error."""
    width = 2 * special.ndtri(0.95) * frame[f"{name}_se"]
    frame[f"{name}_low"] = frame[name] - 0.4 * width
    frame[f"{name}_high"] = frame[name] + 0.6 * width
