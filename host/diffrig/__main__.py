from diffrig.cli import main

main()
