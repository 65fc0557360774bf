from heatsweep.cli import main

main(prog_name="heatsweep")
