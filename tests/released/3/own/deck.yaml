solver:
  command: [sh, -c, "test ! -e ../../../forbidden && cat deck.txt"]
  templates: {deck.txt: deck.template}
  read: {T: {pattern: 'T = (\S+)'}}
sweep: {n: [1, 2]}
