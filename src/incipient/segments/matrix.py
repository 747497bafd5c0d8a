"""Feature matrices and their labels: scikit-learn's checks, with this library's errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from incipient._types import Floats, Ints
from incipient.errors import InputError

_FLOATS: dict[str, Any] = {"dtype": np.float64, "order": "C", "ensure_all_finite": False}


@contextmanager
def refusing() -> Iterator[None]:
    """Turns a refusal by scikit-learn into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(str(error)) from error


def as_features(X: Any, fitted: Any = None) -> Floats:
    """Finite (rows, features), with the columns that a fitted estimator has seen."""
    if fitted is not None:
        check_is_fitted(fitted)
    with refusing():
        if fitted is None:
            return _finite(check_array(X, **_FLOATS))
        return _finite(validate_data(fitted, X, reset=False, **_FLOATS))


def as_training(estimator: Any, X: Any, y: Any) -> tuple[Floats, np.ndarray, Ints]:
    """Finite features, the classes in order, and each row's position among them."""
    with refusing():
        X, y = validate_data(estimator, X, y, **_FLOATS)
        return _finite(X), *as_classes(y)


def as_classes(y: np.ndarray) -> tuple[np.ndarray, Ints]:
    with refusing():
        check_classification_targets(y)
    classes, codes = np.unique(y, return_inverse=True)
    if len(classes) < 2:
        raise InputError(
            f"the labels hold only one class, {str(classes[0])!r}: give examples of at least two, "
            "or fit a detector on nominal data"
        )
    return classes, codes


def _finite(X: Floats) -> Floats:
    if not np.isfinite(X).all():
        row, column = np.argwhere(~np.isfinite(X))[0]
        cell = str(X[row, column]).replace("nan", "NaN")
        raise InputError(f"row {row} holds {cell} in feature {column}: every value must be finite")
    return X
