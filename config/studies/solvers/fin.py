"""A fin by central differences: θ'' = m²θ on [0, 1], with θ(0) = 1 and an insulated tip."""


def solve(m, cells):
    diagonal = 2 + (m / cells) ** 2
    # March from the tip, where θ is taken as 1, and scale afterwards.
    outer, inner = 1.0, diagonal / 2
    for _ in range(cells - 1):
        outer, inner = inner, diagonal * inner - outer
    return {"tip": 1 / inner}
