/* Collects a response's head line by line, and checks the framing that libcurl lets through. */
#pragma once

#include "server/upstream/transfer.h"

/* Start from {0}. */
typedef struct {
    text received, passed_on;
    unsigned status;
    bool complete;
    transfer_head head; /* once complete */
} head_reader;

/* Returns NULL, or why the response is refused. Interim responses and trailers are skipped. */
const char *head_reader_take(head_reader *self, span line);
void head_reader_free(head_reader *self);
