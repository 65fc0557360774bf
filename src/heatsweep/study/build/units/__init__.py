"""Takes a validated study from the units that were typed to its working units.

    typed_study     parses and resolves each formula, and lists the values that have units
    inference       finds the dimension of each part of a formula
    dimensions      checks each key against what it takes, and settles doubtful spellings
    lumps           finds the dimension of each lump, and checks its keys
    levels          solves for which temperatures are levels, and which are differences
    temperatures    finds the scale of u, and refuses temperatures whose use leaves a doubt
    conversion      writes the converted values back, and labels the results

What is built, solved and stored afterwards knows nothing of units but their labels.
"""
