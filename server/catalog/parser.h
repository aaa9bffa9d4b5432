/* The thread that feeds the catalog, so that no worker parses. It also brings it the sidx of single-file
 * representations, from bytes that the node has anyway. Safe from any thread. */
#pragma once

#include "server/base/loop_thread.h"
#include "server/catalog/backlog.h"
#include "server/catalog/catalog.h"
#include "server/config/config.h"
#include "server/store/store.h"

/* The owner sets the first four, and stops the thread. */
typedef struct {
    const current_config *settings;
    store *store;
    catalog *catalog;
    loop_thread *thread;
    backlog waiting;
    task drain;
    atomic_size_t retained_bytes; /* of stored bodies that wait to be read */
    atomic_uint relearning;
} manifest_parser;

/* Reserves `bytes` in all for a manifest that is being gathered. False past --max-transit-size, or past its
 * path's share of that. Either way the job is released in the end. */
bool parser_reserve(manifest_parser *self, backlog_job *job, const char *target, size_t bytes);
void parser_release(manifest_parser *self, backlog_job *job);
/* Runs the task of a job that has reserved, in its turn. `cost` is the bytes that it will parse. */
void parser_post(manifest_parser *self, backlog_job *job, size_t cost);

/* What counts toward --max-transit-size: the bodies that are not stored, and the reserved bytes. */
uint64_t parser_transit_bytes(const manifest_parser *self);

/* For a complete response. If it holds part of an index, has that read. */
void parser_notice_response(manifest_parser *self, const char *target, cached response);

/* On a manifest hit: has its title learned again if the catalog dropped it. */
void parser_refresh_title(manifest_parser *self, cached manifest);

/* For a title that was just learned: reads the indexes that are in memory already. On the parser's thread. */
void parser_read_stored_indexes(manifest_parser *self, uint64_t title);
