from fbdsim.cli import main

main()
