#pragma once

#include "server/base/text.h"
#include "tests/unit/runner.h"

/* Packed header fields from a literal such as "A\0b\0C\0d". */
#define FIELDS(literal) ((span){literal, sizeof(literal) > 1 ? sizeof(literal) : 0})

TCase *syntax_cases(void);
TCase *freshness_cases(void);
TCase *forwarding_cases(void);
TCase *store_cases(void);
TCase *route_cases(void);
TCase *peer_cases(void);
TCase *cmcd_cases(void);
TCase *file_send_cases(void);
TCase *client_limit_cases(void);
TCase *trusted_proxy_cases(void);
