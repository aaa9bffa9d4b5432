#include "server/commands/commands.h"

#include "server/base/log.h"
#include "server/config/warnings.h"

#include <assert.h>
#include <getopt.h>
#include <stdio.h>

enum { MAX_COMMAND_OPTIONS = 16 };

static bool parse_word(const option_input *input)
{
    *(const char **)input->field = input->value;
    return true;
}

const option_type word_type = {"WORD", .parse = parse_word};

int command_read_options(int argc, char **argv, const char *usage, const option_row *rows, void *chosen)
{
    struct option known[MAX_COMMAND_OPTIONS + 2] = {{"help", no_argument, NULL, 'h'}};
    for (int i = 0; rows[i].name; i++) {
        assert(i < MAX_COMMAND_OPTIONS);
        known[i + 1] = (struct option){rows[i].name,
                                       rows[i].type->placeholder ? required_argument : no_argument, NULL, i};
    }
    unsigned times_given[MAX_COMMAND_OPTIONS] = {0};
    opterr = 0;
    for (int found; (found = getopt_long(argc, argv, ":h", known, NULL)) != -1;) {
        if (found == 'h')
            return fputs(usage, stdout) < 0;
        if (found == '?' || found == ':') {
            log_fatal("%s %s; see ripplecache %s --help", found == '?' ? "unknown option" : "no value for",
                      argv[optind - 1], argv[0]);
            return EXIT_USAGE;
        }
        text problem = {0};
        const option_row *row = &rows[found];
        if (++times_given[found] == 2 && row->type->placeholder && !row->type->is_list)
            log_warn(REPEATED_OPTION_WARNING, row->name);
        bool valid = row->type->parse(&(option_input){.option = row,
                                                      .value = optarg ? optarg : "on",
                                                      .field = (char *)chosen + row->offset,
                                                      .problem = &problem});
        if (!valid)
            log_fatal("--%s: %s", row->name, text_string(&problem));
        text_free(&problem);
        if (!valid)
            return EXIT_USAGE;
    }
    return GO_ON;
}
