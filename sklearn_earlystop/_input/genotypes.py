"""A PLINK file set as X."""

import os
from typing import Any, NoReturn, Self

import narwhals as nw
import numpy as np

from .._utils.typing import Array, Attributes
from .plink import read_file_set


def _labels(frame: Any) -> list[Any]:
    return nw.from_native(frame, eager_only=True).columns


def _take_rows(frame: Any, rows: Array) -> Any:
    return nw.from_native(frame, eager_only=True)[rows].to_native()


def check_order_of_people(people: Array, name: str, values: Any) -> None:
    """Raise if a pandas index holds these people's IDs, but in another order."""
    is_pandas = nw.dependencies.is_pandas_dataframe(values)
    if not (is_pandas or nw.dependencies.is_pandas_series(values)):
        return
    index = values.index.get_level_values(-1)
    if len(index) != len(people) or np.array_equal(index, np.arange(len(index))):
        return
    labels = list(map(str, index))
    if labels != people.tolist() and sorted(labels) == sorted(people):
        raise ValueError(
            f"The index of {name} has the IDs of the .fam file in another order, but rows "
            f"are matched by position. Put {name} in the order of that file, or reset its "
            "index if the positions are right."
        )


class Genotypes:
    """A PLINK file set, to pass as X. The calls are mapped, and never unpacked whole.

    Each variant is a feature: the number of copies of its first allele in the ``.bim``
    file. A missing call gets the variant's mean in training. See :ref:`genotypes`.

    ``G[rows]`` is a view of some people, so scikit-learn's splitters work. A pickle holds
    the path, the rows and the covariates, and none of the calls.

    Parameters
    ----------
    path : str or path-like
        The ``.bed`` file, or its stem. The ``.bim`` and ``.fam`` files lie beside it.
    covariates : data frame, default=None
        A row for each person, in the order of the ``.fam`` file. Its columns are features
        after the variants, and may be factors or have gaps, as in any frame.

    Attributes
    ----------
    shape : tuple of int
        The numbers of people and of features.
    """

    ndim = 2

    def __init__(self, path: str | os.PathLike, *, covariates: Any = None) -> None:
        self._files = read_file_set(path)
        self._rows = np.arange(len(self._files.people))
        self._covariates: Any = None if covariates is None else self._checked(covariates)

    def _checked(self, covariates: Any) -> Any:
        if not nw.dependencies.is_into_dataframe(covariates):
            raise TypeError(
                "covariates must be a data frame in memory, with a name for each column; "
                f"got {type(covariates).__name__}."
            )
        if covariates.shape[1] == 0:
            return None
        if len(covariates) != len(self):
            raise ValueError(
                f"covariates has {len(covariates):,} rows, but {self._files.bed.stem}.fam "
                f"has {len(self):,} people. Give a row for each, in that file's order, and "
                "then select people with G[rows]."
            )
        labels = _labels(covariates)
        if not all(isinstance(label, str) for label in labels):
            raise TypeError(
                "The columns of covariates must have text as names, as "
                "covariates.rename(columns=str) gives them."
            )
        if shared := set(labels).intersection(self._files.names):
            raise ValueError(
                f"covariates has columns that are named like variants, {sorted(shared)}; "
                "rename them."
            )
        check_order_of_people(self._files.people, "covariates", covariates)
        return covariates

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of people and of features."""
        return len(self), len(self._files.names) + len(self._covariate_names)

    @property
    def _covariate_names(self) -> Array:
        labels = [] if self._covariates is None else _labels(self._covariates)
        return np.array(labels, dtype=object)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, rows: Any) -> Self:
        if isinstance(rows, tuple):  # scikit-learn asks for G[rows, ...].
            rows, *columns = rows
            if any(str(key) not in (str(...), str(slice(None))) for key in columns):
                raise IndexError(
                    "Genotypes selects people only, as G[rows]. To select variants, use "
                    "`plink2 --extract`."
                )
        if not isinstance(rows, slice):
            rows = np.atleast_1d(rows) if np.size(rows) else slice(0)
        positions = np.arange(len(self))[rows]
        if positions.ndim != 1:
            raise IndexError("Select people by a slice, a mask or a list of positions.")
        view = object.__new__(type(self))
        view._files = self._files
        view._rows = self._rows[positions]
        view._covariates = None
        if self._covariates is not None:
            view._covariates = _take_rows(self._covariates, positions)
        return view

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NoReturn:
        raise TypeError(
            "Genotypes is never unpacked into an array. Pass it straight to an estimator "
            "of sklearn_earlystop, or read the calls with bed_reader.open_bed."
        )

    def __repr__(self) -> str:
        n_variants = len(self._files.names)
        return (
            f"<Genotypes {str(self._files.bed)!r}: {len(self):,} people, {n_variants:,} "
            f"variants, {self.shape[1] - n_variants} covariates>"
        )

    def __getstate__(self) -> Attributes:
        return {
            "path": str(self._files.bed),
            "n_people": len(self._files.people),
            "rows": self._rows,
            "covariates": self._covariates,
        }

    def __setstate__(self, state: Attributes) -> None:
        self._files = read_file_set(state["path"])
        if len(self._files.people) != state["n_people"]:
            raise ValueError(
                f"{state['path']} had {state['n_people']:,} people when these Genotypes "
                f"were saved, and now has {len(self._files.people):,}. Open it afresh."
            )
        self._rows = state["rows"]
        self._covariates = state["covariates"]
