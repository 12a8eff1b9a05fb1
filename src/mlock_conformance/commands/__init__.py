"""One module for each subcommand. Each has `add_arguments(parser)` and `main(options)`."""
