"""A fit in an AnnData, where Scanpy's tools keep their results."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _engine
from ._calls import call
from ._labelled import is_annotated, names_of_annotated

if TYPE_CHECKING:
    from ._results import Fit


def _places_by_name(fitted: list[str], own: list[str], nouns: str) -> list[int]:
    """A name that repeats is matched in its order. -1 marks one that the AnnData lacks."""
    places = defaultdict(list)
    for place, name in reversed(list(enumerate(own))):
        places[name].append(place)
    found = [places[name].pop() if places[name] else -1 for name in fitted]
    if 2 * (len(found) - found.count(-1)) <= min(len(fitted), len(own)):
        raise ValueError(f'the AnnData has other {nouns} than the fit: "{own[0]}" against "{fitted[0]}"')
    return found


def _as_read(labels: list[Any], index: list[str]) -> list[str]:
    """As `names` makes them: an empty one takes the index's, and one that repeats gets a number."""
    words = [str(label) or name for label, name in zip(labels, index, strict=True)]
    taken, repeats = set(words), dict[str, int]()
    for place, word in enumerate(words):
        while word in repeats and words[place] in taken:
            repeats[word] += 1
            words[place] = f"{word}-{repeats[word]}"
        repeats.setdefault(word, 0)
        taken.add(words[place])
    return words


def _names_in(adata: Any, mode: int, fit: "Fit") -> list[str]:
    """Those of the index, or of the column that named the fit's."""
    frame = ("obs", "var")[mode]
    chosen = fit.result["options"]["data"].get("names", [])
    for name in [chosen] if isinstance(chosen, str) else chosen:
        if (column := name.removeprefix(frame + "/")) in getattr(adata, frame):
            labels = getattr(adata, frame)[column]
            return _as_read(labels.astype(object).where(labels.notna(), "").tolist(), list(labels.index))
    return names_of_annotated(adata)[mode] or []


def _places_in(adata: Any, mode: int, fit: "Fit") -> list[int]:
    nouns, length = ("rows", "columns")[mode], fit.result["data_shape"][mode]
    fitted = fit.names[mode] if mode < len(fit.names) else None
    own = _names_in(adata, mode, fit)
    scaling = fit.findings.get("scaling", {}) if mode == 1 else {}
    kept = scaling.get("kept", list(range(length)))
    if len(own) == scaling.get("of", length) and (not fitted or fitted == [own[place] for place in kept]):
        return list(kept)
    if not fitted:
        raise ValueError(f"the AnnData has {len(own)} {nouns}, and the fit {length}, without names")
    return _places_by_name(fitted, own, nouns)


def _spread(values: NDArray[Any], places: list[int], length: int) -> NDArray[Any]:
    spread = np.full((length, values.shape[1]), np.nan)
    is_there = np.array(places) >= 0
    spread[np.array(places)[is_there]] = values[is_there]
    return spread


def write_into(adata: Any, key: str, fit: "Fit") -> None:
    if not is_annotated(adata) or not hasattr(adata, "obsm"):
        raise TypeError(f"to_anndata takes an AnnData, and a {type(adata).__name__} is none")
    if len(fit.result["data_shape"]) != 2:
        raise ValueError("an AnnData holds a matrix, and this is the fit of a tensor")
    factors, components = call(_engine.factors_of_modes, fit)
    rows, columns = _places_in(adata, 0, fit), _places_in(adata, 1, fit)
    has_proportions = all(factor.min() >= 0 for factor in factors)
    adata.obsm[f"X_{key}"] = _spread(factors[0], rows, adata.n_obs)
    if has_proportions:
        adata.obsm[f"{key}_proportions"] = _spread(fit.proportions(1), rows, adata.n_obs)
    else:
        adata.obsm.pop(f"{key}_proportions", None)
    adata.varm[f"{key}_components"] = _spread(factors[1], columns, adata.n_vars)
    adata.uns[key] = {
        "components": np.array(components, object),
        "status": fit.status,
        "relative_error": fit.relative_error,
        "params": {"rank": len(components), "seed": fit.result["seed"]},
    }
