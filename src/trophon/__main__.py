from trophon.cli import main

main()
