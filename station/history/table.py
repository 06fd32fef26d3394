"""Columns of equal length, which can be filtered, joined and stored."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

Column = NDArray[Any]
Mask = NDArray[np.bool_]
TEXT = np.dtypes.StringDType()
_Stored = dict[str, tuple[str, list[int], bytes | list[Any]]]  # each column's type, shape and values
_decode = msgspec.msgpack.Decoder(_Stored).decode


class Table:
    """Named columns. One that is absent reads as zeros, so a quantity that a log lacks costs nothing."""

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self.columns = dict(columns)

    @classmethod
    def of(cls, types: Mapping[str, Any], rows: Sequence[Sequence[Any]]) -> Self:
        """In a column of floats, None becomes NaN."""
        columns = zip(*rows, strict=True) if rows else [()] * len(types)
        return cls({name: np.array(own, types[name]) for name, own in zip(types, columns, strict=True)})

    @classmethod
    def joined(cls, tables: Iterable[Self]) -> Self:
        tables = [table for table in tables if table.columns]
        if len(tables) == 1:
            return tables[0]
        examples = {name: column for table in tables for name, column in table.columns.items()}

        def part(table: Self, name: str) -> Column:
            if name in table.columns:
                return table.columns[name]
            return np.zeros((len(table), *examples[name].shape[1:]), examples[name].dtype)

        return cls({name: np.concatenate([part(table, name) for table in tables]) for name in examples})

    @classmethod
    def decode(cls, data: bytes) -> Self:
        def column(kind: str, shape: list[int], values: bytes | list[Any]) -> Column:
            if isinstance(values, bytes):
                return np.frombuffer(values, kind).reshape(shape)
            return np.array(values, object if kind == "O" else TEXT)

        return cls({name: column(*stored) for name, stored in _decode(zlib.decompress(data)).items()})

    def encode(self) -> bytes:
        stored: _Stored = {
            name: (own.dtype.kind, [], own.tolist())
            if own.dtype.kind in "OT"
            else (own.dtype.str, [*own.shape], own.tobytes())
            for name, own in self.columns.items()
        }
        return zlib.compress(msgspec.msgpack.encode(stored), 1)

    def where(self, rows: Column | slice) -> Self:
        """By a mask, by places or by a slice."""
        return type(self)({name: column[rows] for name, column in self.columns.items()})

    def only(self, names: Iterable[str]) -> Self:
        return type(self)({name: self.columns[name] for name in names if name in self.columns})

    def __getitem__(self, name: str) -> Column:
        return self.columns[name] if name in self.columns else np.zeros(len(self), np.int64)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))
