/* The daemon gives each connection a pool of POOL_BYTES, which holds the request's head and the response's.
 * When the pool overflows, it closes the connection without a word. So this file keeps out what nobody reads,
 * and tells beforehand what will fit. limits.test.mjs holds both against the library. */
#include "server/frontend/http1/state.h"

#include <string.h>

enum {
    RECORD_BYTES = 64, /* what the daemon allocates for each field, cookie and argument */
    /* Its own status line and fields, alignment, and what it has read of a next request. */
    RESERVE_BYTES = 1024,
};

static const char decoy_name[] = "Cookie";

void pool_skip_copies(struct MHD_Connection *handle, const char *target)
{
    if (!target)
        return;
    /* The daemon copies and splits the first Cookie field, so it is given an empty one to find. The value
     * lies in its own buffer, since version 1.0 takes the last field's value for the end of the head. */
    MHD_set_connection_value(handle, MHD_HEADER_KIND, decoy_name, target + strlen(target));
    /* It is about to split the query, in place. */
    char *query = strchr((char *)target, '?');
    if (query)
        query[1] = '\0';
}

bool pool_is_decoy(const char *field_name)
{
    return field_name == decoy_name;
}

void pool_note_request(http1_connection *self, int field_count)
{
    size_t used =
        MHD_get_connection_info(self->handle, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE)->header_size +
        (size_t)field_count * RECORD_BYTES + RESERVE_BYTES;
    self->pool_room = used < POOL_BYTES ? POOL_BYTES - used : 0;
}
