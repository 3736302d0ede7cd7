from fglbt.cli import main

main()
