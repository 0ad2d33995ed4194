from dpdip._arrays import Indices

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
    count: int,
    heaviest: int,
    rounds: int,
) -> None: ...
