# heatsweep locks the results folder itself, with a lock that a killed run does not leave behind.
nolock: true
rerun-incomplete: true
keep-going: true
scheduler: greedy
