/* The thread that feeds the catalog, so that no worker parses. It also brings it the sidx of single-file
 * representations, from bytes that the node has anyway. Safe from any thread. */
#pragma once

#include "server/base/loop_thread.h"
#include "server/catalog/catalog.h"
#include "server/config/config.h"
#include "server/store/store.h"

/* The owner sets the first four, and stops the thread. */
typedef struct {
    const current_config *settings;
    store *store;
    catalog *catalog;
    loop_thread *thread;
    atomic_size_t queued_bytes;
    atomic_uint relearning;
} manifest_parser;

/* False if too many bytes are waiting already. Otherwise the task passes the same size to parser_done. */
bool parser_post(manifest_parser *self, task *work, size_t bytes);
void parser_done(manifest_parser *self, size_t bytes);

/* For a complete response. If it holds part of an index, has that read. */
void parser_notice_response(manifest_parser *self, const char *target, cached response);

/* On a manifest hit: marks its title as in use, or has it learned again if the catalog dropped it. */
void parser_refresh_title(manifest_parser *self, cached manifest);

/* For a title that was just learned: reads the indexes that are in memory already. On the parser's thread. */
void parser_read_stored_indexes(manifest_parser *self, uint64_t title);
