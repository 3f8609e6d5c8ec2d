from paretod._cli.main import main

main()
