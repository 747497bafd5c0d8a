from incipient.cli.main import main

main()
