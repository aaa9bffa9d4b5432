/* Common Media Client Data (CTA-5004), versions 1 and 2, from the query or the headers. */
#pragma once

#include "server/http/request.h"

enum { CMCD_NEXT_SIZE = 512 };

typedef struct {
    bool present;
    uint64_t session;      /* a keyed hash of `sid`; 0 without one */
    uint32_t bitrate_kbps; /* 0 when absent */
    bool starved;
    bool is_video;             /* `ot` is v or av */
    char next[CMCD_NEXT_SIZE]; /* `nor`, a reference relative to the request's URL; empty when absent */
    bool next_ranged;
    byte_range next_range;
} cmcd;

/* Adds what a comma-separated list of keys says. What is malformed is passed over. */
void cmcd_parse(span list, cmcd *data);

void cmcd_of_request(const request *asked, cmcd *data);
