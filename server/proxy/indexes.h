/* Brings the catalog the sidx of single-file representations, from bytes that the node has anyway. */
#pragma once

#include "server/runtime/node.h"

/* For a complete response. If it holds part of an index, has the parser's thread read that. */
void indexes_notice(node *owner, const char *target, cached response);

/* For a title that was just learned: reads the indexes that are in memory already. Not for a worker. */
void indexes_read_stored(node *owner, uint64_t title);
