#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "host/cli/options.h"

enum { OPTION_WIDTH = 25 }; /* fits the longest option and its value */

static const struct {
    const char *name, *usage;
    int fewest, most;
    const char *help;
} commands[COMMANDS] = {
    {"fit", "FLEET.h5 -o MODEL.h5", 1, 1, "Identify every unit of a fleet"},
    {"predict", "MODEL.h5 FLEET.h5|PRICES.csv... -o FORECAST.h5|.csv|-", 2, 1 << 30,
     "Forecast dispatch at the prices of a fleet or of tables"},
    {"simulate", "-o FLEET.h5 --units U", 0, 0, "Draw a fleet whose true parameters are known"},
    {"import", "DATA.csv... -o|--append FLEET.h5", 1, 1 << 30,
     "Turn meter and price tables into a fleet"},
    {"export", "MODEL.h5|FLEET.h5", 1, 1, "Write parameters, a fleet or a forecast as CSV"},
    {"report", "MODEL.h5 FLEET.h5 -o REPORT.html", 2, 2, "Write one self-contained HTML report"},
    {"screen", "MODEL.h5 FLEET.h5", 2, 2, "Look for units that withhold output"},
    {"tariff", "MODEL.h5 TARGET.csv --min PRICE --max PRICE", 2, 1 << 30,
     "Find prices that make the fleet track a target or lower a peak"},
    {"clear", "MODEL.h5 MARKET.csv", 2, 1 << 30,
     "Find where the fleet and a sloping supply curve agree"},
    {"merge", "MODEL.h5", 1, 1, "Join the shards of --shard runs"},
    {"bench", "", 0, 0, "Check and time the solvers and a whole fit"},
    {"info", "[FILE.h5]", 0, 1, "Describe a file, or this machine's back ends"},
};

__attribute__((format(printf, 2, 3))) static ff_status misuse(ff_error *error, const char *format,
                                                              ...) {
    va_list list;
    va_start(list, format);
    (void)vsnprintf(error->message, sizeof error->message, format, list);
    va_end(list);
    return error->status = FF_BAD_INPUT;
}

static void print_overview(void) {
    printf("fleetfit learns how each battery in a fleet decides to charge and discharge.\n\nusage: "
           "fleetfit COMMAND [options]\n\n");
    for (int i = 0; i < COMMANDS; i++)
        printf("  %-9s %s\n", commands[i].name, commands[i].help);
    printf("\n'fleetfit COMMAND --help' lists a command's options.\nExit status: 0 done, 1 failed, "
           "2 bad usage or input, 3 some units failed, 75 stopped and saved.\n");
}

/* Prints nothing, not even the heading, if the command has no option in the group. */
static void print_group(command which, option_group group) {
    bool first = true;
    for (const option *o = options; o < options + option_count; o++) {
        if (o->group != group || !(o->commands & IN(which)))
            continue;
        if (first)
            printf("\n%s:\n", option_headings[group]);
        first = false;
        printf("  %s %-*s %s\n", o->name, OPTION_WIDTH - (int)strlen(o->name),
               o->value ? o->value : "", o->help);
    }
}

static void print_help(command which) {
    printf("%s.\n\nusage: fleetfit %s %s [options]\n", commands[which].help, commands[which].name,
           commands[which].usage);
    for (option_group group = OWN; group < OPTION_GROUPS; group++)
        print_group(which, group);
}

static void append(const char **list, const char *item) {
    while (*list)
        list++;
    *list = item;
}

static ff_status load_config(arguments *parsed, const char *path, ff_error *error) {
    append(parsed->configs, path);
    return ff_config_load(parsed->config, path, error);
}

/* The key gets every value so far, a line each. */
static ff_status extend_list(arguments *parsed, const option *o, const char *value,
                             ff_error *error) {
    char all[2048] = "";
    append(parsed->listed, o->key);
    append(parsed->listed, value);
    for (const char **pair = parsed->listed; *pair; pair += 2)
        if (*pair == o->key)
            (void)snprintf(all + strlen(all), sizeof all - strlen(all), "%s\n", pair[1]);
    return ff_config_set(parsed->config, o->key, all, error);
}

static ff_status apply(arguments *parsed, const option *o, const char *value, ff_error *error) {
    char key[128];
    switch (o->action) {
    case KEY:
    case APPEND:
        parsed->appends |= o->action == APPEND;
        return ff_config_set(parsed->config, o->key, value, error);
    case LIST:
        return extend_list(parsed, o, value, error);
    case SET:
        if (!strchr(value, '='))
            return misuse(error, "--set %.100s has no value; write --set section.key=value", value);
        (void)snprintf(key, sizeof key, "%.*s", (int)strcspn(value, "= "), value);
        return ff_config_set(parsed->config, key, strchr(value, '=') + 1, error);
    case OUTPUT:
        parsed->output = value;
        break;
    case REFERENCE:
        parsed->reference = value;
        break;
    case PRICES:
    case UNIT:
        append(o->action == PRICES ? parsed->prices : parsed->units, value);
        break;
    default:
        parsed->quiet |= o->action == QUIET;
        parsed->json |= o->action == JSON;
        parsed->keys |= o->action == KEYS;
        parsed->total |= o->action == TOTAL;
    }
    return FF_OK;
}

static const option *find_option(command which, const char *word) {
    word = strcmp(word, "-o") == 0 ? "--output" : word;
    const size_t length = strcspn(word, "=");
    for (const option *o = options; o < options + option_count; o++)
        if (o->commands & IN(which) && strlen(o->name) == length &&
            strncmp(o->name, word, length) == 0)
            return o;
    return NULL;
}

/* Config files go in a pass of their own, so that the other options win wherever they stand. */
static ff_status read_words(arguments *parsed, char **words, bool configs, ff_error *error) {
    const char **list = parsed->files, *name = commands[parsed->command].name;
    for (bool plain = false; *words; words++) {
        if (!plain && strcmp(*words, "--") == 0) {
            plain = true;
            list = parsed->files;
            continue;
        }
        if (plain || (*words)[0] != '-' || !(*words)[1]) {
            if (!configs)
                append(list, *words);
            continue;
        }
        const option *o = find_option(parsed->command, *words);
        const char *equals = strchr(*words, '=');
        if (!o)
            return misuse(error, "%s has no option %.100s; see 'fleetfit %s --help'", name, *words,
                          name);
        const char *value = equals ? equals + 1 : !o->value ? "true" : *++words;
        if (!value)
            return misuse(error, "%s needs a value: %s %s", o->name, o->name, o->value);
        if (configs == (o->action == CONFIG) &&
            (configs ? load_config(parsed, value, error) : apply(parsed, o, value, error)) != FF_OK)
            return error->status;
        list =
            o->action == PRICES && IN(parsed->command) & READERS ? parsed->prices : parsed->files;
    }
    return FF_OK;
}

static ff_status check_files(const arguments *parsed, ff_error *error) {
    const command which = parsed->command;
    int count = 0;
    while (parsed->files[count])
        count++;
    if ((count < commands[which].fewest && !parsed->appends) || count > commands[which].most ||
        (IN(which) & WRITERS && !parsed->output && !parsed->appends))
        return misuse(error, "usage: fleetfit %s %s [options]; see 'fleetfit %s --help'",
                      commands[which].name, commands[which].usage, commands[which].name);
    struct stat output, input;
    for (const char **path = parsed->configs;
         *path && parsed->output && stat(parsed->output, &output) == 0; path++)
        if (stat(*path, &input) == 0 && input.st_dev == output.st_dev &&
            input.st_ino == output.st_ino)
            return misuse(
                error, "%s is also an input, and inputs are never replaced; choose another output",
                parsed->output);
    return FF_OK;
}

static bool asks_for_help(const char *word) {
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

ff_status arguments_parse(arguments *parsed, int argc, char **argv, bool silent, ff_error *error) {
    const size_t room = (size_t)argc + 1;
    const char **lists = calloc(6 * room, sizeof *lists);
    *parsed = (arguments){.files = lists, .config = ff_config_create()};
    if (!lists || !parsed->config) {
        *error = (ff_error){FF_FAILED, "out of memory"};
        return FF_FAILED;
    }
    parsed->prices = lists + room;
    parsed->units = lists + 2 * room;
    parsed->configs = lists + 3 * room;
    parsed->listed = lists + 4 * room;
    if (argc < 2)
        return misuse(error,
                      "usage: fleetfit COMMAND [options]; 'fleetfit --help' lists the commands");
    const bool help = asks_for_help(argv[1]) || strcmp(argv[1], "help") == 0,
               version = strcmp(argv[1], "--version") == 0;
    const char *name = help && argc > 2 ? argv[2] : argv[1];
    while (parsed->command < COMMANDS && strcmp(name, commands[parsed->command].name) != 0)
        parsed->command++;
    parsed->answered = help || version;
    if (parsed->command == COMMANDS && !parsed->answered)
        return misuse(error, "there is no command '%.100s'; 'fleetfit --help' lists them", name);
    for (int i = 2; i < argc && strcmp(argv[i], "--") != 0; i++)
        parsed->answered |= asks_for_help(argv[i]);
    if (!parsed->answered)
        return read_words(parsed, argv + 2, true, error) != FF_OK ||
                       read_words(parsed, argv + 2, false, error) != FF_OK
                   ? error->status
                   : check_files(parsed, error);
    if (!silent && version)
        printf("fleetfit %s\n", ff_version());
    else if (!silent && parsed->command == COMMANDS)
        print_overview();
    else if (!silent)
        print_help(parsed->command);
    return FF_OK;
}

void arguments_free(arguments *parsed) {
    free((void *)parsed->files);
    ff_config_destroy(parsed->config);
}
