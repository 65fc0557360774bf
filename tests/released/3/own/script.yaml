solver: {command: [sh, twice.sh, "{n}"]}
sweep: {n: [3, 4]}
