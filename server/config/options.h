/* The table of options. It feeds the flags, the INI file, --help and the test of docs/configuration.md.
 * To add an option, add a field to `config` and a row to options.c. */
#pragma once

#include "server/base/text.h"
#include "server/config/config.h"

typedef struct option_row option_row;

/* One value on its way into `settings`. */
typedef struct {
    const option_row *option;
    const char *value;
    size_t position;    /* of this item in a list, from 0 */
    const char *folder; /* what a relative path starts from; NULL for the working directory */
    config *settings;
    void *field; /* the option's own field of `settings` */
    text *problem;
} option_input;

typedef struct {
    const char *placeholder; /* NULL for a switch, which needs no value */
    bool is_list; /* it may repeat, and `parse` is called for each comma- or space-separated item */
    bool (*parse)(const option_input *input);
    void (*release)(void *field); /* NULL when the field owns nothing */
} option_type;

#define NO_FIELD SIZE_MAX

struct option_row {
    const char *name;
    const option_type *type;
    size_t offset, size;
    const char *fallback; /* the default, as a user would write it; NULL leaves the field zero */
    const char *help;
    const char *min, *max;       /* the bounds of a quantity, written likewise */
    void (*detect)(text *value); /* finds a default that depends on the machine; `fallback` describes it */
    const char *(*choice)(size_t index); /* the values of a choice_type; NULL past the last */
    bool command_line_only;
    bool needs_restart; /* a reload leaves it as it is */
};

/* Ends with a row whose name is NULL. */
extern const option_row option_table[];

/* Ignores case, and takes an underscore or a space for a hyphen. NULL when unknown. */
const option_row *option_find(span name);
/* The option that an unknown `name` was probably meant to be, or NULL. */
const option_row *option_nearest(span name);
bool option_is_same(const option_row *option, const config *first, const config *second);
void options_describe(text *help);

/* Each type, with the field that it fills. */
extern const option_type count_type;         /* uint64_t */
extern const option_type size_type;          /* uint64_t, bytes */
extern const option_type duration_type;      /* int64_t, milliseconds */
extern const option_type ratio_type;         /* double, from 0.05 or 5% */
extern const option_type switch_type;        /* bool */
extern const option_type on_off_type;        /* bool, which needs its value */
extern const option_type choice_type;        /* char * */
extern const option_type node_name_type;     /* char * */
extern const option_type file_type;          /* char *, the real path of a readable file */
extern const option_type path_type;          /* char *, a path that need not exist yet */
extern const option_type secret_file_type;   /* char *, the file's one line */
extern const option_type argument_list_type; /* string_list */
extern const option_type header_list_type;   /* string_list */
extern const option_type long_secret_type;   /* char *, a secret_file_type too long to guess */
extern const option_type peer_url_type;      /* char *, a URL with no path or trailing slash */
extern const option_type peer_list_type;     /* string_list of such URLs */
extern const option_type quota_list_type;    /* double[PARTITION_COUNT] */
extern const option_type origin_type;        /* char *; also sets `origin_is_folder` */
extern const option_type listen_type;        /* listen_address */
extern const option_type cors_type;          /* string_list; also sets `cors` */

/* For the types' parsers. Those that return bool return false after filling `problem`. */
bool option_refuse(const option_input *input, const char *format, ...) __attribute__((format(printf, 2, 3)));
bool option_store_string(const option_input *input, const char *string);
bool option_store_item(const option_input *input, const char *item);
/* The value as a path, from `folder` if it is relative. `path` has room for PATH_MAX bytes. */
bool option_path(const option_input *input, char *path);
bool string_list_has(const string_list *list, const char *item); /* ignores case */
void option_release_string(void *field);
void option_release_list(void *field);
