#include "server/http/status.h"

#include <assert.h>

#define STATUS_REASON(name, code, reason) [code] = (reason),

const char *status_reason(unsigned status)
{
    static const char *const reasons[] = {HTTP_STATUSES(STATUS_REASON)};
    assert(status < sizeof reasons / sizeof *reasons && reasons[status]);
    return reasons[status];
}
