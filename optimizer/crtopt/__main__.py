from crtopt._cli.main import main

main()
