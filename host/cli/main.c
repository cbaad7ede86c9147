#include "host/cli/cli.h"

int main(int argc, char **argv) { return cli_exit(cli_run(argc, argv, NULL)); }
