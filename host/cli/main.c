#include "host/cli/cli.h"
#include "host/cli/main_limits.h"

int main(int argc, char **argv) {
    limits_prepare();
    return cli_exit(limits_explain(cli_run(argc, argv, NULL)));
}
