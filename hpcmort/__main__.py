from hpcmort.cli import main

main()
