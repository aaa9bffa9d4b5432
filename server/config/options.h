/* The table of options. It feeds the flags, the INI file, --help and the test of docs/configuration.md.
 * To add an option, add a field to `config` and a row to options.c. */
#pragma once

#include "server/base/text.h"
#include "server/config/config.h"

typedef struct option_row option_row;

/* One value on its way into the settings. */
typedef struct {
    const option_row *option;
    const char *value;
    const char *folder; /* what a relative path starts from; NULL for the working directory */
    void *field;        /* the option's own field of the settings */
    text *problem;
} option_input;

typedef struct {
    const char *placeholder; /* NULL for a switch, which needs no value */
    bool is_list; /* it may repeat, and `parse` is called for each comma- or space-separated item */
    bool (*parse)(const option_input *input);
    void (*release)(void *field); /* NULL when the field owns nothing */
    bool is_whole_item;           /* of a list: each value is one item, whatever it holds */
} option_type;

#define NO_FIELD SIZE_MAX

/* The narrowest place where an option may be set. */
typedef enum { FOR_NODE, FOR_SITE, FOR_PATH } option_scope;

struct option_row {
    const char *name;
    const option_type *type;
    size_t offset, size;
    const char *fallback; /* the default, as a user would write it; NULL leaves the field zero */
    const char *help;
    const char *min, *max;       /* the bounds of a quantity, written likewise */
    void (*detect)(text *value); /* finds a default that depends on the machine; `fallback` describes it */
    const char *(*choice)(size_t index); /* the values of a choice_type; NULL past the last */
    option_scope scope;
    bool is_of_origin; /* part of one origin's address or credentials, so another does not inherit it */
    bool is_secret;    /* no message may repeat its value */
    bool command_line_only;
    bool needs_restart; /* a reload leaves it as it is */
};

/* Ends with a row whose name is NULL. */
extern const option_row option_table[];

/* The keys that say which requests are a site's. Their offsets are into a `site`. */
extern const option_row site_key_table[];

/* Ignores case, and takes an underscore or a space for a hyphen. NULL when unknown. */
const option_row *option_find(span name);
/* The option that is within a slip or two of `name`, or NULL. */
const option_row *option_misspelt(span name);
/* The same, or else one that `name` is part of. */
const option_row *option_nearest(span name);
bool option_is_same(const option_row *option, const config *first, const config *second);
/* Frees what the fields of `record` own. */
void options_release(const option_row *table, void *record);
void options_describe(text *help);

/* Each type, with the field that it fills. */
extern const option_type count_type;                /* uint64_t */
extern const option_type size_type;                 /* uint64_t, bytes */
extern const option_type duration_type;             /* int64_t, milliseconds */
extern const option_type ratio_type;                /* double, from 0.05 or 5% */
extern const option_type switch_type;               /* bool */
extern const option_type on_off_type;               /* bool, which needs its value */
extern const option_type choice_type;               /* char * */
extern const option_type node_name_type;            /* char * */
extern const option_type file_type;                 /* char *, the real path of a readable file */
extern const option_type path_type;                 /* char *, a path that need not exist yet */
extern const option_type secret_file_type;          /* char *, the file's one line */
extern const option_type argument_list_type;        /* string_list */
extern const option_type header_list_type;          /* string_list */
extern const option_type long_secret_type;          /* char *, a secret_file_type too long to guess */
extern const option_type peer_url_type;             /* char *, a URL with no path or trailing slash */
extern const option_type peer_list_type;            /* string_list of such URLs */
extern const option_type quota_list_type;           /* double[PARTITION_COUNT] */
extern const option_type origin_type;               /* char * */
extern const option_type listen_type;               /* listen_address */
extern const option_type cors_type;                 /* string_list */
extern const option_type optional_duration_type;    /* int64_t, milliseconds or UNSET_MS */
extern const option_type origin_host_type;          /* char * */
extern const option_type host_list_type;            /* string_list */
extern const option_type prefix_list_type;          /* string_list, decoded */
extern const option_type block_list_type;           /* block_list */
extern const option_type method_list_type;          /* string_list */
extern const option_type field_list_type;           /* text, packed fields */
extern const option_type field_file_type;           /* text, packed fields */
extern const option_type response_header_list_type; /* string_list */
extern const option_type path_pattern_type;         /* path_pattern * */
extern const option_type region_type;               /* char * */
extern const option_type s3_credentials_type;       /* s3_credentials * */

/* For the types' parsers. Those that return bool return false after filling `problem`. */
bool option_refuse(const option_input *input, const char *format, ...) __attribute__((format(printf, 2, 3)));
bool option_store_string(const option_input *input, const char *string);
bool option_store_item(const option_input *input, const char *item);
/* The value as a path, from `folder` if it is relative. `path` has room for PATH_MAX bytes. */
bool option_path(const option_input *input, char *path);
/* The text of the file that the value names, for free(). NULL once refused. */
char *option_read_file(const option_input *input);
bool option_has_only(const char *word, const char *punctuation); /* besides letters and digits */
char *string_to_lower(char *string);                             /* in place */
cors_mode cors_mode_of(const char *item);
void option_release_string(void *field);
void option_release_list(void *field);
