solver: {command: [./twice.sh, "{n}"]}
sweep: {n: [1, 2], label: [steel, foam]}
