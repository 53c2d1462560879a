"""A copy of many arrays and numbers, which compiled code can take and put back."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbdinfer._jit.lanes import copy_bytes
from fbdinfer._jit.memory import address_of, zeros
from fbdinfer._jit.struct import Struct, changing_leaves


class Snapshot(Struct):
    """The arrays lie end to end in the copy, in the order given."""

    count: int
    addresses: NDArray[np.int64]
    sizes: NDArray[np.int64]  # in bytes
    size: int
    copy: NDArray[np.uint8]
    copy_address: int

    def write_to(self, address: int) -> None:
        for index in range(self.count):
            copy_bytes(address, self.addresses[index], self.sizes[index])
            address += self.sizes[index]

    def take(self) -> None:
        self.write_to(self.copy_address)

    def put_back(self) -> None:
        address = self.copy_address
        for index in range(self.count):
            copy_bytes(self.addresses[index], address, self.sizes[index])
            address += self.sizes[index]


def snapshot_of(arrays: Iterable[NDArray[Any]]) -> Snapshot:
    """The arrays are views of records' fields, which must not be given new arrays afterwards."""
    kept = [array for array in arrays if array.size]
    sizes = np.array([array.nbytes for array in kept], dtype=np.int64)
    copy = zeros(int(sizes.sum()), np.uint8)
    snapshot = Snapshot(
        count=len(kept),
        addresses=np.array([address_of(array) for array in kept], dtype=np.int64),
        sizes=sizes,
        size=len(copy),
        copy=copy,
        copy_address=address_of(copy),
    )
    vars(snapshot)["arrays"] = kept  # so that their memory outlives it
    return snapshot


def snapshot_of_records(*records: Struct) -> Snapshot:
    """Of all that a move can change in them."""
    return snapshot_of(array for each in records for array in changing_leaves(each).values())


NOTHING = snapshot_of(())  # stands in until a component has found the records that it must copy
