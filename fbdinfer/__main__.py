from fbdinfer.cli import main

main()
