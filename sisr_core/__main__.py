from sisr_core.cli import main

main()
