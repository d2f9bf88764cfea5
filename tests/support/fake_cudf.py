"""The little of cuDF that usn-gpu uses, on the device of fake_cupy."""

import numpy as np

from support import fake_cupy
from support.fake_cupy import DeviceArray, recorded


class Series:
    @recorded("cudf.Series")
    def __init__(self, data):
        self.categories = getattr(data, "categories", None)
        self.array = data.array if isinstance(data, Series) else fake_cupy.asarray(data)

    @recorded("cudf.Series.to_cupy")
    def to_cupy(self):
        return self.array

    @recorded("cudf.Series.to_numpy")
    def to_numpy(self):
        return self.array.get()


class CategoricalIndex(Series):
    @classmethod
    @recorded("cudf.CategoricalIndex.from_codes")
    def from_codes(cls, codes, categories, ordered):
        index = cls(codes)
        index.categories = categories
        return index


class DataFrame:
    @recorded("cudf.DataFrame")
    def __init__(self, data):
        self.columns = {name: Series(values) for name, values in data.items()}
        assert len({len(column.array) for column in self.columns.values()}) == 1

    def __len__(self):
        return len(next(iter(self.columns.values())).array)

    def __getitem__(self, key):
        return (
            DataFrame({name: self[name] for name in key})
            if isinstance(key, list)
            else self.columns[key]
        )

    @recorded("cudf.DataFrame.assign")
    def assign(self, **columns):
        return DataFrame(self.columns | columns)


@recorded("cudf.concat")
def concat(frames, ignore_index=False):
    assert ignore_index, "an index that repeats would cost memory and break joins"
    columns = {name: [frame[name].array._data for frame in frames] for name in frames[0].columns}
    return DataFrame({name: DeviceArray(np.concatenate(parts)) for name, parts in columns.items()})
