from mumux_net.cli.main import main

main()
