from supersky.cli.main import main

main()
