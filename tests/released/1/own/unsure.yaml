solver: {command: [cat, "deck_{n}.txt"]}
sweep: {n: [1]}
