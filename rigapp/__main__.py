from rigapp.cli import main

main()
