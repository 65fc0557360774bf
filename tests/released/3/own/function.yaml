solver: {python: "area.py:solve"}
sweep: {cells: [2, 4, 8], power: [1, 2]}
