from dpdip._arrays import Floats, Indices

def cluster(
    indptr: Indices, indices: Indices, strength: Indices, weight: Indices, heaviest: int
) -> tuple[int, Indices]: ...
def contract(
    indptr: Indices, indices: Indices, strength: Indices, weight: Indices, count: int, label: Indices
) -> tuple[Indices, Indices, Indices, Indices]: ...
def smooth(
    indptr: Indices,
    indices: Indices,
    strength: Indices,
    weight: Indices,
    part: Indices,
    heaviest: Floats,
    rounds: int,
) -> None: ...
