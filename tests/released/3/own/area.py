import os


def solve(cells, power):
    assert not os.path.exists("forbidden"), "this case is stored"
    return {"area": sum(((n + 0.5) / cells) ** power for n in range(cells)) / cells}
