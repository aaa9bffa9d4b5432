#include "server/base/not_stored.h"

#include "server/base/log.h"

#include <stdatomic.h>
#include <string.h>

#define NOT_STORED_ROW(constant, name, detail, seen, remedy) [constant] = {name, detail, seen, remedy},
const not_stored_info not_stored_table[NOT_STORED_COUNT] = {NOT_STORED_REASONS(NOT_STORED_ROW)};

static _Atomic uint64_t counts[NOT_STORED_COUNT];

void not_stored_note(not_stored why, const char *target)
{
    const not_stored_info *about = &not_stored_table[why];
    if (why != NOT_STORED_NONE && counts[why]++ == 0)
        log_info("%.*s is not stored (%s): %s; %s. Further cases are only counted", (int)strcspn(target, "?"),
                 target, about->detail, about->seen, about->remedy);
}

uint64_t not_stored_count(not_stored why)
{
    return counts[why];
}
